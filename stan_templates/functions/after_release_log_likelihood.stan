/**
 * What transients and a response to capture add to the likelihood of one age's recaptures.
 * A newly marked animal stays with probability `resident`, and the year after any capture its
 * logit of recapture is higher by `response`. The rows of `released` count, by year of release:
 *   1: those seen the next year      2: those seen again at all    3: the new ones among those
 *   4: known ones never seen again   5: new ones never seen again
 * chi is the probability of never being seen again without either, and chi_older that a year older.
 */
real after_release_log_likelihood(array[] vector released, vector resident, real response,
                                  vector s, vector p, vector chi, vector chi_older) {
  int n = rows(s);
  vector[n] missed = inv(1 + p * expm1(response));  // the factor on 1 - p
  vector[n] heard = 1 - chi[1:n] + s .* (1 - p) .* (1 - missed) .* chi_older[2:(n + 1)];
  return sum(released[1]) * response + dot_product(released[2], log(missed))
         + dot_product(released[3], log(resident)) + dot_product(released[4], log1m(heard))
         + dot_product(released[5], log1m(resident .* heard))
         - dot_product(released[4] + released[5], log(chi[1:n]));
}
