vector binomial_step(real n, real chance) {
  return [n * chance, n * chance * (1 - chance)]';
}
