/**
 * What the occasions after each one say of its log size u, and of the drift d in
 * next u = d + carry * u + normal(0, sqrt(noise)). Sizes are estimated with these precisions.
 * The columns hold the log likelihood's curvature in uu, ud and dd, then its slope in u and d.
 */
matrix later_occasions(vector estimate, vector precision, real carry, real noise) {
  int n = rows(estimate);
  // The same in m = d + carry * u, the mean of the next size. Only these need a loop.
  vector[n] curvature = rep_vector(0, n);
  vector[n] with_drift = curvature;
  vector[n] slope = curvature;
  for (back in 1:(n - 1)) {
    int t = n - back;
    real sharp = square(carry) * curvature[t + 1] + precision[t + 1];
    real blur = 1 + noise * sharp;
    curvature[t] = sharp / blur;
    with_drift[t] = (carry * with_drift[t + 1] + sharp) / blur;
    slope[t] = (carry * slope[t + 1] + precision[t + 1] * estimate[t + 1]) / blur;
  }
  vector[n] uu = square(carry) * curvature;
  vector[n] ud = carry * with_drift;
  vector[n] next_ud = append_row(ud[2:n], 0);
  vector[n] stays = 1 - noise * next_ud;
  vector[n] dd_step = with_drift + (1 - noise * curvature) .* next_ud .* stays;
  vector[n] dd = reverse(cumulative_sum(reverse(dd_step)));
  vector[n] d = reverse(cumulative_sum(reverse(slope .* stays)));
  return append_col(append_col(append_col(uu, ud), append_col(dd, carry * slope)), d);
}
