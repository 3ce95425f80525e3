vector poisson_step(real expected) {  // a mean and a variance
  return [expected, expected]';
}
