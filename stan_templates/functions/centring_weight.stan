/**
 * A linked rate x ~ normal(mean, sd) is sampled as x = weight * mean + pull. That is near where
 * the model's mean and the data's own estimate, weighted by their precisions, would put it, so
 * the parameter z stays close to standard normal whether the data are weak or strong.
 * `information` is 1 / the variance of the estimate, and 0 without data.
 */
vector centring_weight(real sd, vector information) {
  return inv(1 + square(sd) * information);
}
