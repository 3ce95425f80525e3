/**
 * A logit from a coordinate u that is closer to the log of the probability. Where the data fix a
 * product of probabilities, the ridge is then nearly straight; on the logit scale it bends.
 */
vector stretched(vector u) {
  return u + 3 * square(log1p_exp(u));
}
