"""What each kind of simulated population provides."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ddpop.ages import AgeClass
from ddpop.results import Posterior
from ddpop.simulation.environment import Environment
from ddpop.simulation.fieldwork import Ledger, Run
from ddpop.simulation.rates import plain_label
from ddpop.simulation.setup import Setup


class Population(ABC):
    """An instance is one population. The class knows all that is particular to its kind."""

    family: ClassVar[str]  # of the model that fits it
    called: ClassVar[str]  # in messages
    rates: ClassVar[tuple[str, ...]]
    foreign_settings: ClassVar[tuple[str, ...]]  # must stay at their defaults

    def __init__(self, environment: Environment) -> None:
        self.environment, self.rng = environment, environment.rng
        self.scenario = environment.scenario
        self.ledger = Ledger(self.scenario, self.rng)

    @staticmethod
    def ages_of_rates(first_breeding: Any) -> dict[str, AgeClass]:
        """The ages at which each rate acts, for those that may have age classes."""
        return {}

    @classmethod
    def rate_names(cls, given: Mapping[str, Any]) -> tuple[str, ...]:
        return cls.rates

    @classmethod
    def label(cls, text: str, given: Mapping[str, Any]) -> str:
        """The one spelling of a rate's class."""
        return plain_label(text, cls.ages_of_rates(given["first_breeding"]))

    @classmethod
    @abstractmethod
    def runs(cls, environments: Mapping[str, Environment]) -> dict[str, Run]:
        """Live through the years at these sites, and do the field work."""

    @staticmethod
    @abstractmethod
    def tidy(given: dict[str, Any]) -> None:
        """Check this kind's settings, and rewrite them in place."""

    @staticmethod
    @abstractmethod
    def model_options(scenario: Setup) -> dict[str, Any]:
        """The options of the model that matches a scenario."""

    @staticmethod
    @abstractmethod
    def copy_effort(
        posterior: Posterior, site: str | None, found: dict[str, Any], given: Mapping[str, Any]
    ) -> None:
        """Add this kind's settings to those `found` in a fit, beside those that were `given`."""

    @staticmethod
    @abstractmethod
    def true_sizes(scenario: Setup, stages: pd.DataFrame, model: Any) -> dict[str, np.ndarray]:
        """The series that a model's density terms read, from the true `stages` in its years."""
