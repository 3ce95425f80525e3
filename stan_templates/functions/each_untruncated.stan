/**
 * The Poisson mean x that gives this mean once the zeros are cut off: x / (1 - exp(-x)).
 * A smooth floor keeps the mean above 1, and Newton's steps do the rest.
 */
vector each_untruncated(vector mean_size) {
  vector[rows(mean_size)] m = 1 + (mean_size - 1 + sqrt(square(mean_size - 1) + 1e-4)) / 2;
  vector[rows(mean_size)] x = m - inv(m);
  for (pass in 1:3) {
    x = x - (x + m .* expm1(-x)) ./ (1 - m .* exp(-x));
  }
  return x;
}
