/** The log Jacobian of group_noise. */
real log_jacobian_of_groups(real sd, vector information) {
  vector[rows(information)] stretch = sqrt(1 + square(sd) * information);
  return log(mean(stretch)) - sum(log(stretch));
}
