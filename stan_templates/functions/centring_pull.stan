/** The rest of a partly centred rate: see centring_weight. As a difference it runs faster than as a sum. */
vector centring_pull(vector z, real sd, vector weight, vector estimate) {
  return sd * (sqrt(weight) .* z) - (weight - 1) .* estimate;
}
