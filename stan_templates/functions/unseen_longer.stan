/**
 * From the chance that an animal a year older goes unseen for some years while alive, that of
 * one released in year t going unseen for a year more: it leaves, or it stays and is missed.
 */
vector unseen_longer(vector fidelity, vector p, vector older) {
  int n = rows(p);
  return 1 - fidelity + fidelity .* (1 - p) .* append_row(older[2:n], 1);
}
