/**
 * One age's share of the recoveries' multinomial likelihood, in time linear in the years.
 * Of the animals alive in year t, `died` were found dead in it, and `lived` were found later.
 */
real recovery_log_likelihood(vector died, vector lived, vector s, vector r) {
  return dot_product(died, log1m(s) + log(r)) + dot_product(lived, log(s));
}
