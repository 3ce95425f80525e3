"""What is too large to simulate is refused before any of it is."""

from itertools import count

import pytest

import ddpop
from ddpop.simulation.environment import Environment


@pytest.fixture(autouse=True)
def _nothing_is_simulated(monkeypatch):
    monkeypatch.setattr(Environment, "__init__", lambda *_: pytest.fail("It began to simulate."))


@pytest.mark.parametrize("run", [ddpop.simulate, ddpop.study])
@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"years": 10**7}, "years must be .* to 1000"),
        ({"sites": {"A": {"years": 10**7}, "B": {}}}, "'A': years must be"),
        ({"burn_in": 10**9}, "burn_in must be .* to 10000"),
        ({"first_year": 10**9}, "first_year must be"),
        ({"start": (10**10, 1)}, "sum of start"),
        ({"years": 1000, "sites": 1000}, "1,000,000 site-years"),
        ({"years": 1000, "start": (10**5, 10**5)}, "200,000,000 animal-years"),
    ],
)
def test_a_scenario_that_is_too_large(run, settings, message):
    with pytest.raises(ddpop.ModelError, match=message):
        run("demo", **settings)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"years": [10, 10**7]}, "Each of years"),
        ({"years": count(3)}, "years has more than"),
        ({"years": 10, "sites": range(1, 10**12)}, "sites has more than"),
        ({"years": range(5, 25), "sites": range(1, 20)}, "grid"),
        ({"years": [5, 1000], "sites": [1, 1000]}, "site-years"),
        ({"years": 10, "replicates": 10**9}, "replicates must be"),
        ({"years": 10, "workers": 10**6}, "workers must be"),
    ],
)
def test_a_plan_that_is_too_large(options, message):
    with pytest.raises(ddpop.ModelError, match=message):
        ddpop.studies.power("demo", **options)
