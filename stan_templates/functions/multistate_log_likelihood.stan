/**
 * The multinomial likelihood of a multistate m-array. Each row is of animals released in one year,
 * in the nodes marked in `first`. The rows up to at_large[t] are out by year t, and next[t] counts
 * those next seen in t + 1, by event. The year's rows after n_known[t] are of animals from a
 * `parent` row, seen again in an unknown node: they start as its animals are spread over the nodes.
 *
 * moves[t]: the transition matrix from t to t + 1, column by column
 * p[t]:     the probability of being seen in each node in t + 1
 * events:   1 where a capture in a node can be recorded as an event
 */
real multistate_log_likelihood(matrix moves, matrix p, matrix events, matrix first,
                               array[] int parent, array[] int n_known, array[] int at_large,
                               array[] matrix next, vector never) {
  int K = cols(p);
  matrix[rows(first), K] hidden = first;  // alive there, and not seen since release
  vector[rows(first)] unseen = rep_vector(1, rows(first));
  real total = 0;
  for (t in 1:rows(p)) {
    int n = at_large[t];
    if (n > 0) {
      matrix[n, K] moved = hidden[1:n] * to_matrix(moves[t], K, K);
      matrix[n, K] seen = diag_post_multiply(moved, p[t]);
      total += sum(next[t, 1:n] .* log(seen * events + 1e-300));
      unseen[1:n] = unseen[1:n] - seen * rep_vector(1, K);
      hidden[1:n] = moved - seen;
      if (t < rows(p) && n_known[t + 1] < at_large[t + 1]) {
        int a = n_known[t + 1] + 1;
        int b = at_large[t + 1];
        matrix[b - a + 1, K] spread = first[a:b] .* (seen[parent[a:b]] + 1e-300);
        hidden[a:b] = diag_pre_multiply(inv(spread * rep_vector(1, K)), spread);
      }
    }
  }
  return total + dot_product(never, log(unseen));
}
