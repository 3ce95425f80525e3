/**
 * What the occasions after each one say of its log size u, and of the drift d in
 * next u = d + carry * u + normal(0, sqrt(noise)). Sizes are estimated with these precisions.
 * The columns hold the log likelihood's curvature in uu, ud and dd, then its slope in u and d.
 */
matrix later_occasions(vector estimate, vector precision, real carry, real noise) {
  int n = rows(estimate);
  matrix[n, 5] later = rep_matrix(0, n, 5);
  real uu = 0;
  real ud = 0;
  real dd = 0;
  real u = 0;
  real d = 0;
  for (back in 1:(n - 1)) {
    int t = n - back;
    real curvature = uu + precision[t + 1];
    real kept = inv(1 + noise * curvature);
    real slope = kept * (u + precision[t + 1] * estimate[t + 1]);
    real both = kept * (curvature + ud);
    real stays = 1 - noise * ud;
    dd += both + kept * ud * stays;
    uu = square(carry) * kept * curvature;
    ud = carry * both;
    u = carry * slope;
    d += slope * stays;
    later[t, 1] = uu;
    later[t, 2] = ud;
    later[t, 3] = dd;
    later[t, 4] = u;
    later[t, 5] = d;
  }
  return later;
}
