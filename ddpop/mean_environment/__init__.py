"""A fit in a typical year, at any size and covariates: what pictures and dynamics build on."""
