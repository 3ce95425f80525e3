/** The log Jacobian of stretched. */
real log_jacobian_of_stretched(vector u) {
  return sum(log1p(6 * log1p_exp(u) .* inv_logit(u)));
}
