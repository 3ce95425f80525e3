/**
 * The standardised noise u in stages = mean + sd .* u, drawn towards the count of their sum, so
 * that z stays close to standard normal however exact the count is. The model block gives u its
 * normal prior and adds the Jacobian. `sd` is 0 for stages that are not counted, `surprise` is
 * the count minus the sum of the means, and `information` is 1 / the count's variance, or 0.
 */
vector conditioned_stage_noise(vector z, vector sd, real surprise, real information) {
  real shrink = inv_sqrt(1 + dot_self(sd) * information);
  return z + sd * (square(shrink) * information * (surprise - dot_product(sd, z) / (1 + shrink)));
}
