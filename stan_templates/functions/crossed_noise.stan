/**
 * Standardised effects of sites or years. Their differences are drawn towards what the data say,
 * as in guided_noise. Their mean is that of z, since the data cannot tell it from the intercept.
 */
vector crossed_noise(vector z, real sd, vector surprise, vector information) {
  vector[rows(z)] shrink = inv_sqrt(1 + square(sd) * information);
  vector[rows(z)] guided = shrink .* (z + sd * shrink .* information .* surprise);
  return guided + (mean(z) - mean(guided));
}
