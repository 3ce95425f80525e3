/** The log Jacobian of crossed_noise. */
real log_jacobian_of_crossed(real sd, vector information) {
  vector[rows(information)] stretch = sqrt(1 + square(sd) * information);
  return log(mean(stretch)) - sum(log(stretch));
}
