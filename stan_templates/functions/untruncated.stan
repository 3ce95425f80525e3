/** As each_untruncated, for one year. */
real untruncated(real mean_size) {
  real m = 1 + (mean_size - 1 + sqrt(square(mean_size - 1) + 1e-4)) / 2;
  real x = m - inv(m);
  for (pass in 1:3) {
    x = x - (x + m * expm1(-x)) / (1 - m * exp(-x));
  }
  return x;
}
