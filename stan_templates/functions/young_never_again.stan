/** The same for a younger class, whose survivors have the chances `older` from then on. */
vector young_never_again(vector ends, vector lasts, vector older) {
  return append_row(ends + lasts .* older[2:(rows(ends) + 1)], 1);
}
