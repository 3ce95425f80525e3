/** The log Jacobian of partly centred noise, summed over years. */
real log_jacobian_of_centring(vector variance_times_information) {
  return -0.5 * sum(log1p(variance_times_information));
}
