/**
 * Of broods known only as a minimum: n[t, c] have c young or more in year t.
 * The probabilities of 0, 1, ... young are P(0) = zero, and P(c) = P(c - 1) * (a + b / c).
 */
real at_least_log_likelihood(matrix n, vector zero, vector a, vector b) {
  vector[rows(n)] exactly = zero;
  vector[rows(n)] beyond = 1 - zero;
  real total = 0;
  for (c in 1:cols(n)) {
    total += dot_product(n[:, c], log(beyond + 1e-12));
    exactly = exactly .* (a + b / c);
    beyond = beyond - exactly;
  }
  return total;
}
