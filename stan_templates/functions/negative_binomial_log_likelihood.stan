/** Each y, with its own mean and shape, was seen so many times. The constant is left out. */
real negative_binomial_log_likelihood(vector times, vector y, vector mu, vector shape) {
  return dot_product(times, lgamma(y + shape) - lgamma(shape) + y .* log(mu ./ shape)
                            - (y + shape) .* log1p(mu ./ shape));
}
