/** The rest of a guided rate: see guide_weight. As a difference it runs faster than as a sum. */
vector guide_pull(vector z, real sd, vector weight, vector estimate) {
  return sd * (sqrt(weight) .* z) - (weight - 1) .* estimate;
}
