// Rows are years of marking, and columns those of death, then never found. s and r are by age.
real recoveries_lpdf(matrix m, array[] vector s, array[] vector r) {
  int n = rows(m);
  int oldest = size(s);
  real total = 0;
  for (marked in 1:n) {
    real alive = 1;
    real never = 1;
    for (t in marked:n) {
      int age = min(t - marked + 1, oldest);
      real found = alive * (1 - s[age, t]) * r[age, t];
      total += m[marked, t] > 0 ? m[marked, t] * log(found) : 0;
      never -= found;
      alive *= s[age, t];
    }
    total += m[marked, n + 1] * log(never);
  }
  return total;
}
