// The step of those that wait, given how many of their age started to breed instead
vector given_starters(vector own, real covariance, real starters, vector theirs) {
  real surprise = starters - 1 / (16 * starters) - theirs[1];
  return own + covariance / theirs[2] * [surprise, -covariance]';
}
