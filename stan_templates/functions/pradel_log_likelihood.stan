/**
 * Pradel's (1996) likelihood of all capture histories, given that each animal was caught.
 * Of the animals `seen` on an occasion, `first` were new, `last` were released and never seen
 * again, and `lost` were not released. `missed` were not seen, though they were earlier and
 * later. `unseen` is the number present that had never been seen before, in any unit.
 * `s` is survival over each interval.
 */
real pradel_log_likelihood(vector seen, vector first, vector last, vector lost, vector missed,
                           vector effort, vector unseen, vector s, vector capture) {
  int n = rows(seen);
  vector[n] p = effort .* capture;
  vector[n] loss_share = lost ./ (seen + 1e-300);
  return dot_product(first, log(unseen)) - sum(first) * log(dot_product(unseen, p))
         + dot_product(seen, log(capture)) + dot_product(missed, log1m(p))
         + dot_product((seen - first + missed)[2:n], log(s))
         + dot_product(last, log(never_again(1 - s, s .* (1 - p[2:n]))))
         + dot_product(lost, log(loss_share + 1e-300))
         + dot_product(seen - lost, log(1 - loss_share + 1e-300));
}
