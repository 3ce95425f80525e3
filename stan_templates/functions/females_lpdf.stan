// A continuous size with the mean and variance of a step, bent smoothly to stay above zero
real females_lpdf(real N, vector moments) {
  return normal_lpdf(N - 1 / (16 * N) | moments[1], sqrt(moments[2])) + log1p(1 / (16 * N ^ 2));
}
