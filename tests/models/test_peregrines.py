"""Schaub and Kery (2022, chapter 12) fit these data in JAGS, without density dependence."""

import numpy as np
import pytest
from scipy.special import expit

import ddpop

PUBLISHED = {  # means and standard deviations
    "survival[0]": (0.595, 0.049),
    "survival[1+]": (0.780, 0.016),
    "fecundity": (1.424, 0.048),
    "maturation": (0.476, 0.184),
    "trend in recovery": (-0.019, 0.011),
    "breeders in 2007": (241.7, 12.5),
}


@pytest.mark.thorough
def test_the_means_are_within_half_a_published_sd(shared_data):
    shares = ("survival[0]", "survival[1+]", "maturation")
    fit = ddpop.ipm(
        "survival[0, 1+] ~ (1|year)",
        "fecundity ~ (1|year)",
        "maturation ~ 1",
        "recovery ~ year",
        data=ddpop.read_data(shared_data / "peregrine"),
        first_breeding=(2, 3),
        count_error="poisson",
        priors={f"{rate}:mean": "uniform(0, 1)" for rate in (*shares, "recovery")},
    ).fit(seed=1, draws=500, cores=1, progress=False)
    found = {rate: expit(fit.draws(f"{rate}:Intercept")) for rate in shares} | {
        "fecundity": np.exp(fit.draws("fecundity:Intercept")),
        "trend in recovery": fit.draws("recovery:year"),
        "breeders in 2007": fit.draws("N")[..., -1],
    }
    shifts = {name: (found[name].mean() - mean) / sd for name, (mean, sd) in PUBLISHED.items()}
    assert all(abs(shift) < 0.5 for shift in shifts.values()), shifts
