"""Formulas to the linear predictor of each rate class, with its coefficients and priors."""
