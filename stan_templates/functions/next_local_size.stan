/**
 * The chances of 0, 1, 2, ... females next year, from Binomial(n, s) survivors plus fewer than K
 * of Poisson(n * r) newcomers, when this year's size n is `sizes` with the chances `belief`.
 * ways[j + 1, ] is choose(sizes, j), and `whole` is 0, 1, 2, ...
 *
 * The chance of m females, k of them new, is odds(s)^m g[k, m]. One sum over n gives g[0, ], and
 * n choose(n, j) = j choose(n, j) + (j + 1) choose(n, j + 1) gives the rest:
 *   g[k, m] = r / (k odds(s)) * ((m - k) g[k - 1, m - 1] + (m - k + 1) g[k - 1, m])
 */
vector next_local_size(vector belief, vector sizes, real s, real r, matrix ways, int K,
                       vector whole) {
  int M = rows(ways);
  real ratio = r * (1 - s) / s;
  vector[M] g = ways * (belief .* exp(sizes * (log1m(s) - r)));
  vector[M] total = g;
  for (k in 1:(K - 1)) {
    g = ratio * ((whole[1:M] - k) / k .* append_row(0, g[1:(M - 1)]) + (whole[1:M] - k + 1) / k .* g);
    total += g;
  }
  return exp(whole[1:M] * logit(s)) .* total;
}
