import pytest

import ddpop
from ddpop.studies import Rate, Scenario


@pytest.fixture(scope="session")
def tiny():
    """The arguments of a study whose replicates take a fraction of a second."""
    scenario = Scenario(
        rates={
            "survival[0]": Rate(0.4, sd=0.5),
            "survival[1+]": 0.6,
            "fecundity": Rate(2, density=-0.02),
            "recapture": Rate(0.7, sd=0.2),
        },
        start=(30, 50),
        years=8,
        count_sd=3,
    )
    sampler = {"chains": 2, "warmup": 100, "draws": 100, "backend": "embedded"}
    return {"scenario": scenario, "replicates": 6, "progress": False, "verdicts": False, **sampler}


@pytest.fixture(scope="session")
def serial(tiny):
    return ddpop.study(**tiny, workers=1)
