/**
 * Standardised effects of sites or years. Their differences are drawn towards what the data say,
 * as in conditioned_noise. Their mean is that of z, since the data cannot tell it from the intercept.
 */
vector group_noise(vector z, real sd, vector surprise, vector information) {
  vector[rows(z)] shrink = inv_sqrt(1 + square(sd) * information);
  vector[rows(z)] centred = shrink .* (z + sd * shrink .* information .* surprise);
  return centred + (mean(z) - mean(centred));
}
