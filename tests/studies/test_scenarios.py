import json

import numpy as np
import pytest

import ddpop
from ddpop.studies import Density, Rate, Scenario
from ddpop.studies.default_model import describe

RATES = {"survival[0]": 0.4, "survival[1+]": 0.6, "fecundity": 2.0, "recapture": 0.5}


def test_every_scenario_survives_json():
    for scenario in ddpop.scenarios.values():
        assert Scenario.from_dict(json.loads(json.dumps(scenario.to_dict()))) == scenario


@pytest.mark.thorough
def test_every_scenario_gives_data_that_its_model_accepts():
    for name, scenario in ddpop.scenarios.items():
        # One length of each kind; the others differ only in their years.
        if scenario.years in (10, 30) or name in ("lecoeur/S21", "lecoeur/stage-by-stage-3"):
            data, truth = ddpop.simulate(name, seed=1)
            description = describe(scenario, data)
            assert len(data.years) == scenario.years, name
            assert truth.coefficients(description)[list(description.slopes)].notna().all(), name


def test_the_papers_scenarios_are_all_there():
    papers = [name.split("/")[0] for name in ddpop.scenarios]
    assert (papers.count("tenan"), papers.count("abadi")) == (36, 2)
    for name, stages, years, oldest in [("S4", 4, 15, -0.02), ("S8", 4, 30, 0), ("S19", 3, 50, 0)]:
        scenario = ddpop.scenarios[f"lecoeur/{name}"]
        assert (len(scenario.start), scenario.years) == (stages, years)
        assert scenario.rates[f"fecundity[{stages - 1}]"].densities[0].slope == oldest
        assert scenario.rates[f"survival[{stages - 2}]"].densities[0].slope == -0.02


def test_s8_resembles_an_independent_simulation_of_it(shared_data):
    theirs = ddpop.read_data(shared_data / "four_stage_hard")
    ours = [ddpop.simulate("lecoeur/S8", seed=seed)[0].counts.mean() for seed in range(5)]
    assert np.mean(ours) == pytest.approx(theirs.counts.mean(), rel=0.12)


def test_an_unknown_name_gets_a_suggestion():
    assert "lecoeur/S99" not in ddpop.scenarios
    with pytest.raises(ddpop.ModelError, match="Did you mean 'lecoeur/S8'"):
        ddpop.simulate("lecoeur/s8")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"year": 10}, "Did you mean 'years'"),
        ({"years": 2.5}, "years must be a whole number"),
        ({"start": 80}, "2 to 20 stages"),
        ({"marking": 70}, "marking must be from 0 to 1"),
        ({"count_error": "poisson"}, "count_sd has no meaning"),
        ({"count_error": "binomial", "count_sd": None}, "need detection"),
        ({"immigrants_seen": True}, "population is closed"),
        ({"feedback": "expected"}, "feedback has no meaning"),
        ({"no_effort": [1990]}, "from 2001 to 2030"),
        ({"covariates": {"rain": [1, 2]}}, "each year from 2001 to 2030"),
        ({"rates": RATES | {"survival[0]": 1.4}}, r"survival\[0\] must be from 0 to 1"),
        ({"rates": RATES | {"survival[2+]": 0.5}}, "one survival for age 2, and has 2"),
        ({"rates": RATES | {"survival[3]": 0.5}}, "does not suit the 2 stages"),
        ({"rates": RATES | {"imigrants": 3}}, "Did you mean 'immigrants'"),
        ({"rates": RATES | {"fecundity": Rate(2, covariates={"rain": 1})}}, "not in covariates"),
        ({"rates": RATES | {"fecundity": Rate(2, density=Density(1, stages="3"))}}, "not among"),
        ({"rates": {"survival": 0.5, "recapture": 0.5}, "count_sd": None}, "two of growth"),
    ],
)
def test_mistakes_are_named(settings, message):
    with pytest.raises(ddpop.ModelError, match=message):
        ddpop.simulate(**{"rates": RATES, "start": (40, 40), "count_sd": 3} | settings)
