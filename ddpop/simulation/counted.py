"""A population that is only counted, as the state-space model sees it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ddpop.errors import ModelError
from ddpop.simulation import from_fit, staged_settings
from ddpop.simulation.environment import Environment
from ddpop.simulation.fieldwork import Run
from ddpop.simulation.limits import MOST_ANIMALS
from ddpop.simulation.population import Population
from ddpop.simulation.rates import size_in
from ddpop.simulation.setup import Setup
from ddpop.simulation.staged_records import Records
from ddpop.simulation.unstaged import UnstagedPopulation

_OF_COUNTS = ("count_error", "count_sd", "count_shape", "no_count", "visits")


class CountedPopulation(Population):
    """Its size is continuous, and is multiplied by each year's growth."""

    family, called, rates = "state_space", "a scenario with growth alone", ("growth",)
    foreign_settings = (
        *(name for name in UnstagedPopulation.foreign_settings if name not in _OF_COUNTS),
        *("feedback", "reference", "first_growth", "intervals", "losses", "no_effort"),
        "previous_capture",
    )
    copy_effort = staticmethod(from_fit.counted_effort)

    @staticmethod
    def tidy(given: dict[str, Any]) -> None:
        sizes = {size_in(term) for term in given["rates"]["growth"].densities}
        if len(given["start"]) != 1 or sizes - {"N"}:
            raise ModelError("A population with growth alone has no stages: start is one number.")
        if given["count_error"] is None:
            raise ModelError("A population with growth alone must be counted. Give a count_error.")
        staged_settings.tidy_count_error(given)

    @staticmethod
    def model_options(scenario: Setup) -> dict[str, Any]:
        return {"count_error": scenario.count_error}

    @staticmethod
    def true_sizes(scenario: Setup, stages: pd.DataFrame, model: Any) -> dict[str, np.ndarray]:
        return {"N": stages["N"].to_numpy()}

    @classmethod
    def runs(cls, environments: Mapping[str, Environment]) -> dict[str, Run]:
        return {site: cls(own).run() for site, own in environments.items()}

    def run(self) -> Run:
        sizes, ended = np.full(len(self.environment.years), np.nan), None
        sizes[0] = self.scenario.first_sizes[0]
        for t in range(len(sizes) - 1):
            following = sizes[t] * self.environment.draw("growth", t, lambda _: sizes)
            if not 0.5 <= following <= MOST_ANIMALS:
                ended = "extinction" if following < 1 else "runaway"
                break
            sizes[t + 1] = following
        sizes = sizes[np.isfinite(sizes)][self.scenario.burn_in :]
        return Run(sizes, {"N": sizes}, Records(self.environment).tables(lambda _: sizes), ended)
