/**
 * What the occasions after each one say of its log size u, and of the drift d in
 * next u = d + carry * u + normal(0, sqrt(noise)). Sizes are estimated with these precisions.
 * The columns hold the log likelihood's curvature in uu, ud and dd, then its slope in u and d.
 */
matrix later_occasions(vector estimate, vector precision, real carry, real noise) {
  int n = rows(estimate);
  vector[n] uu = rep_vector(0, n);
  vector[n] ud = uu;
  vector[n] dd = uu;
  vector[n] u = uu;
  vector[n] d = uu;
  for (back in 1:(n - 1)) {
    int t = n - back;
    real curvature = uu[t + 1] + precision[t + 1];
    real kept = inv(1 + noise * curvature);
    real slope = kept * (u[t + 1] + precision[t + 1] * estimate[t + 1]);
    real both = kept * (curvature + ud[t + 1]);
    real leak = noise * ud[t + 1];
    uu[t] = square(carry) * kept * curvature;
    ud[t] = carry * both;
    dd[t] = dd[t + 1] + both + kept * ud[t + 1] * (1 - leak);
    u[t] = carry * slope;
    d[t] = d[t + 1] + slope * (1 - leak);
  }
  return append_col(append_col(append_col(uu, ud), append_col(dd, u)), d);
}
