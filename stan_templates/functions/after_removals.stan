/** What is left when `removed` animals are taken in proportion from those marked 1 in `hunted`. */
vector after_removals(vector animals, vector hunted, real removed) {
  real pool = dot_product(animals, hunted);
  return animals .* (1 - hunted * (1 - above_zero(pool - removed) / above_zero(pool)));
}
