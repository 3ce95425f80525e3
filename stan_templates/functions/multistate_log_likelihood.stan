/**
 * The multinomial likelihood of a multistate m-array. Each row is of animals released in one year,
 * in the nodes marked in `first`, and the rows up to at_large[t] are out by year t. The year's rows
 * after n_known[t] are of animals from a `parent` row, seen again in an unknown node: they start as
 * its animals are spread over the nodes.
 *
 * moves[t]: the transition matrix from t to t + 1, column by column
 * p[t]:     the probability of being seen in each node in t + 1
 * response: what a capture in t adds to that, for the rows with responds[t] = 1; or both are empty
 * events:   1 where a capture in a node can be recorded as an event; the last column is any event
 * next:     the numbers next seen. Those of t + 1 run from ends[t] + 1 to ends[t + 1], and their
 *           `cells` are row + at_large[t] * (event - 1).
 */
real multistate_log_likelihood(matrix moves, matrix p, matrix response, matrix responds,
                               matrix events, matrix first,
                               array[] int parent, array[] int n_known, array[] int at_large,
                               vector next, array[] int cells, array[] int ends, vector never) {
  int K = cols(p);
  int E = cols(events);
  matrix[rows(first), K] hidden = first;  // alive there, and not seen since release
  vector[rows(first)] heard = rep_vector(0, rows(first));
  vector[rows(next)] chances;
  for (t in 1:rows(p)) {
    int n = at_large[t];
    if (n > 0) {
      matrix[K, K] moved = to_matrix(moves[t], K, K);
      matrix[K, K] seen = diag_post_multiply(moved, p[t]);
      matrix[n, E + K] after = hidden[1:n] * append_col(seen * events, moved - seen);
      if (rows(response) > 0) {
        matrix[K, K] more = diag_post_multiply(moved, response[t]);
        after += diag_pre_multiply(responds[t, 1:n], hidden[1:n]) * append_col(more * events, -more);
      }
      if (ends[t + 1] > ends[t]) {
        chances[(ends[t] + 1):ends[t + 1]] = to_vector(after)[cells[(ends[t] + 1):ends[t + 1]]];
      }
      if (t < rows(p) && n_known[t + 1] < at_large[t + 1]) {
        int a = n_known[t + 1] + 1;
        int b = at_large[t + 1];
        matrix[b - a + 1, K] spread = hidden[parent[a:b]] * seen + 1e-300;
        if (rows(response) > 0) {
          spread += diag_pre_multiply(responds[t][parent[a:b]], hidden[parent[a:b]])
                    * diag_post_multiply(moved, response[t]);
        }
        spread = first[a:b] .* spread;
        hidden[a:b] = diag_pre_multiply(inv(spread * rep_vector(1, K)), spread);
      }
      heard[1:n] = heard[1:n] + after[:, E];
      hidden[1:n] = after[:, (E + 1):(E + K)];
    }
  }
  return dot_product(next, log(chances + 1e-300)) + dot_product(never, log1m(heard));
}
