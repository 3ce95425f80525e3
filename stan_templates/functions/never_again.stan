/**
 * The chance that there is no more news of an animal of the oldest class, alive in year t.
 * From t to t + 1 its story `ends` unnoticed, or it `lasts` unnoticed.
 */
vector never_again(vector ends, vector lasts) {
  int n = rows(ends);
  vector[n + 1] chi;
  chi[n + 1] = 1;
  for (back in 1:n) {
    int t = n + 1 - back;
    chi[t] = ends[t] + lasts[t] * chi[t + 1];
  }
  return chi;
}
