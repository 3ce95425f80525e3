import re

import pytest

import ddpop
from tests.models import catalogue
from tests.models.probe import quietly

SHORT = {"seed": 1, "chains": 1, "warmup": 60, "draws": 40, "cores": 1, "progress": False}


def advice(kind, attempt, *args, **keywords):
    """The code that the error says to type."""
    with pytest.raises(ddpop.DdpopError) as caught:
        quietly(attempt, *args, **keywords)
    assert isinstance(caught.value, kind)
    found = re.findall(r"(?:Write|add|steps:|change:) `(.*?)`\.", str(caught.value))
    assert found, caught.value
    return found[0]


@pytest.fixture(scope="package")
def data():
    return catalogue.study()


@pytest.fixture(scope="package")
def fit():
    data, _ = ddpop.simulate("demo", years=15, seed=1)
    model = ddpop.ipm("fecundity ~ density(N) + (1|year)", data=data)
    return quietly(model.fit, max_depth=4, **SHORT)
