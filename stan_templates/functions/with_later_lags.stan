/**
 * As with_later_counts, where next year's log size is carry[t] times those of this year and the
 * years before, plus growth[t]. Each row has the weighted estimate of that year's log size, its
 * precision, and then what each earlier log size takes from the former.
 */
matrix with_later_lags(vector estimate, vector precision, matrix carry, vector growth, real noise) {
  int n = rows(estimate);
  int d = cols(carry);
  matrix[n, d + 1] found;
  matrix[d, d] total = rep_matrix(0, d, d);
  vector[d] weighted = rep_vector(0, d);
  for (back in 0:(n - 1)) {
    int t = n - back;
    if (back > 0) {
      matrix[d, d] step = append_row(carry[t], diag_matrix(rep_vector(1, d))[1:(d - 1)]);
      vector[d] gain = total[:, 1] * (noise / (1 + noise * total[1, 1]));
      matrix[d, d] kept = total - gain * total[1];
      weighted = step' * (weighted - gain * weighted[1] - kept[:, 1] * growth[t]);
      total = step' * kept * step;
    }
    total[1, 1] += precision[t];
    weighted[1] += precision[t] * estimate[t];
    found[t] = append_col(weighted[1], total[1]);
  }
  return found;
}
