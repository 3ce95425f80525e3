/**
 * The standardised noise u in x = mean + sd * u, drawn towards what the data say of x.
 * The sampler moves z, which stays close to standard normal whether the data are weak or
 * strong. The model block gives u its normal prior and adds the Jacobian, so this
 * changes the speed of sampling and not the posterior.
 *
 * surprise:    the data's estimate of x, minus the mean
 * information: 1 / the variance of that estimate; 0 without data
 */
real conditioned_noise(real z, real sd, real surprise, real information) {
  real shrink = inv_sqrt(1 + square(sd) * information);
  return shrink * (z + shrink * sd * information * surprise);
}
