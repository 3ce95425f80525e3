"""Changes of the coordinates in which the sampler moves. None changes the posterior."""
