"""Distributions as JAGS and PyMC write them, in Stan's words."""

_ALIKE = {"dunif": "uniform", "dbeta": "beta", "dgamma": "gamma", "dexp": "exponential"}
_BY_PRECISION = {"dnorm": "normal", "dlnorm": "lognormal"}
_HALVES = {"halfnormal": "normal", "halfcauchy": "cauchy"}


def prior_called(name: str, arguments: str) -> str | None:
    """The same distribution, if this is one that we know by another name."""
    name = name.lower().replace("_", "")
    try:
        *others, last = map(float, arguments.split(","))
    except ValueError:
        return None
    if name in _ALIKE:
        return f"{_ALIKE[name]}({arguments})"
    if name in _BY_PRECISION and len(others) == 1 and last > 0:
        return f"{_BY_PRECISION[name]}({others[0]:g}, {last**-0.5:.4g})"
    if name in _HALVES and others in ([], [0]):
        return f"{_HALVES[name]}(0, {last:g}) T[0, ]"
    return None
