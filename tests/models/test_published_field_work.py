"""The woodchats and the elk of Schaub and Kery (2022, chapters 11 and 17)."""

import numpy as np
import pandas as pd
import pytest

import ddpop
from tests.models.probe import quietly

pytestmark = pytest.mark.thorough

ELK = {  # means and standard deviations, from 1988
    "total": [(2096, 45), (1998, 170), (2048, 223), (2240, 286), (2300, 337), (1991, 356)],
    "harvest": [(116, 12), (145, 18), (86, 11), (85, 13), (80, 13), (182, 36)],  # per thousand
    "recruitment": [(259, 35), (300, 38), (316, 43), (207, 34), (140, 34)],  # likewise
}


def woodchat_fecundity(data, **options):
    model = quietly(ddpop.ipm, "immigrants ~ (1|year)", data=data, **options)
    return np.exp(model.fit(seed=1, progress=False).draws("fecundity:Intercept")).mean()


def test_the_woodchats_by_default(shared_data):
    data = ddpop.read_data(shared_data / "woodchat11.rda", first_year=1964)
    assert abs(woodchat_fecundity(data) - 3.528) < 0.5 * 0.184


def test_the_woodchats_as_in_the_book(shared_data, tmp_path):
    """Its broods are Poisson, and a censored one is larger than the number written down."""
    ddpop.read_data(shared_data / "woodchat11.rda", first_year=1964).save(tmp_path / "study")
    nests = pd.read_csv(file := tmp_path / "study" / "productivity.csv")
    nests.assign(offspring=nests["offspring"] + nests["at_least"]).to_csv(file, index=False)
    found = woodchat_fecundity(ddpop.read_data(tmp_path / "study"), brood_family="poisson")
    assert abs(found - 3.528) < 0.5 * 0.184


def elk_model(data, ages=17):
    """Cows give birth from age 2, and each year's rates have priors of their own."""
    cycle = ddpop.LifeCycle(
        *(f"age{age} -> age1: births(recruitment)" for age in range(2, ages + 1)),
        *(f"age{age} -> age{min(age + 1, ages)}: survival" for age in range(1, ages + 1)),
    )
    rates = "survival", "harvest", "reporting", "recruitment"
    priors = {f"{rate}:C(year)": "logistic(0, 1)" for rate in rates[:3]}
    priors |= {"recruitment:C(year)": "-exponential(1)"}  # which is uniform from 0 to 1
    priors |= {"N:first": "normal(1672, 41)", "nonbreeders:first": "normal(418, 20)"}
    formulas = (f"{rate} ~ 0 + C(year)" for rate in rates)
    return quietly(ddpop.ipm, *formulas, data=data, life_cycle=cycle, priors=priors)


def test_the_elk(shared_data):
    fit = elk_model(ddpop.read_data(shared_data / "elk")).fit(seed=1, progress=False)
    assert fit.diagnostics.ok
    for name, published in ELK.items():
        mean, sd = np.transpose(published)
        found = fit.yearly(name)["mean"].to_numpy()[: len(mean)] * (1 if name == "total" else 1000)
        assert abs((found - mean) / sd).max() < 0.5, (name, (found - mean) / sd)


def test_the_elk_are_the_same_from_r(shared_data):
    assert ddpop.read_data(shared_data / "elk.rda") == ddpop.read_data(shared_data / "elk")
