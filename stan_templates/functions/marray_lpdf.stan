// Rows are years of release, and columns those of recapture, then never. s and p are by age.
real marray_lpdf(matrix m, array[] vector s, array[] vector p) {
  int n = rows(m);
  int oldest = size(s);
  real total = 0;
  for (release in 1:n) {
    real hidden = 1;  // alive, and not seen since
    real never = 1;
    for (t in release:n) {
      int age = min(t - release + 1, oldest);
      total += m[release, t] > 0 ? m[release, t] * log(hidden * s[age, t] * p[age, t]) : 0;
      never -= hidden * s[age, t] * p[age, t];
      hidden *= s[age, t] * (1 - p[age, t]);
    }
    total += m[release, n + 1] * log(never);
  }
  return total;
}
