/**
 * What each year's count and all later ones say of log size: its estimate, then its precision.
 * Next year's is about carry[t] times this year's plus growth[t], with the variance noise[t].
 */
matrix with_later_counts(vector estimate, vector precision, vector carry, vector growth, vector noise) {
  int n = rows(estimate);
  vector[n] total = precision;
  vector[n] weighted = precision .* estimate;
  for (back in 1:(n - 1)) {
    int t = n - back;
    real kept = carry[t] / (1 + total[t + 1] * noise[t]);
    total[t] += carry[t] * kept * total[t + 1];
    weighted[t] += kept * (weighted[t + 1] - total[t + 1] * growth[t]);
  }
  return append_col(weighted ./ total, total);
}
