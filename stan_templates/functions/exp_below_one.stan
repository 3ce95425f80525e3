/** The inverse log link of a probability: exp(x) up to about 0.95, then levelling off below 1. */
real exp_below_one(real x) {
  return exp(log_inv_logit(100 * x) / 100);
}
