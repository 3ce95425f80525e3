/**
 * x ~ normal(mean, sd) for a guided rate, plus the log Jacobian from z to x. With it the guide
 * changes the speed of sampling and not the posterior. `excess` is mean - estimate.
 */
real year_effects_log_density(vector z, real sd, vector excess, vector information) {
  vector[rows(z)] weight = guide_weight(sd, information);
  vector[rows(z)] noise = sqrt(weight) .* z - sd * weight .* information .* excess;
  return 0.5 * (sum(log(weight)) - dot_self(noise));
}
