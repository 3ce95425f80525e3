// Continuous sizes with the mean and covariance of a step, bent smoothly to stay above zero
real stages_lpdf(vector N, vector expected, matrix covariance) {
  return multi_normal_lpdf(N - inv(16 * N) | expected, covariance) + sum(log1p(inv(16 * square(N))));
}
