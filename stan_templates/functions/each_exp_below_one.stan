/** The inverse log link of probabilities: exp(x) up to about 0.95, then levelling off below 1. */
vector each_exp_below_one(vector x) {
  return exp(log_inv_logit(100 * x) / 100);
}
