"""Against 6,000 draws of a hand-written Stan program of the same model and priors."""

import sys
from pathlib import Path

import pandas as pd
import pytest

BY_SITE = {  # means and standard deviations at V, M and S
    "young_int": [(0.45, 0.52), (-0.88, 0.18), (1.9, 1.2)],
    "adult_int": [(0.90, 0.11), (1.59, 0.15), (1.40, 0.15)],
    "start_int": [(-1.77, 0.24), (0.19, 0.25), (-1.26, 0.23)],
    "fecundity_int": [(1.20, 0.07), (0.61, 0.15), (0.64, 0.11)],
    "natal": [(-5.1, 0.5), (-3.5, 0.3), (-3.6, 0.7), (-1.6, 0.3), (-4.9, 0.8), (-5.9, 0.6)],
    "count_sd": [(274, 82), (181, 52), (222, 59)],
    "start_year": [(-0.156, 0.020)],
}


@pytest.mark.thorough
def test_the_default_fit_is_healthy_and_within_three_tenths_of_an_sd(shared_data, monkeypatch):
    monkeypatch.setattr(sys, "path", [str(Path(__file__).parents[2] / "benchmarks"), *sys.path])
    from cormorants import NAMES, SHIFT, model_of

    tables = (pd.read_csv(shared_data / "cormorant" / f"{n}.csv") for n in ("counts", "captures"))
    fit = model_of(*tables).fit(seed=1, progress=False)
    assert fit.diagnostics.ok
    shifts = {
        name: (fit.draws(name).mean() - SHIFT * (row == "natal") - mean) / sd
        for row, published in BY_SITE.items()
        for name, (mean, sd) in zip(NAMES[row], published, strict=True)
    }
    assert max(map(abs, shifts.values())) < 0.3, shifts
