/**
 * x ~ normal(mean, sd) for a partly centred rate, plus the log Jacobian from z to x, so that
 * centring changes the speed of sampling and not the posterior. `excess` is mean - estimate.
 */
real year_effects_log_density(vector z, real sd, vector excess, vector information) {
  vector[rows(z)] weight = centring_weight(sd, information);
  vector[rows(z)] noise = sqrt(weight) .* z - sd * weight .* information .* excess;
  return 0.5 * (sum(log(weight)) - dot_self(noise));
}
