"""Simulated populations, and studies of how well a model recovers them."""

from ddpop.simulation.rates import Density, Rate
from ddpop.simulation.scenario import Scenario
from ddpop.simulation.setup import Filter
from ddpop.simulation.truth import Truth
from ddpop.studies.named_scenarios import scenarios
from ddpop.studies.outcome import Study
from ddpop.studies.planning import Power, power
from ddpop.studies.runner import read_study, study
from ddpop.studies.single_run import simulate

__all__ = [
    "Density",
    "Filter",
    "Power",
    "Rate",
    "Scenario",
    "Study",
    "Truth",
    "power",
    "read_study",
    "scenarios",
    "simulate",
    "study",
]
