"""The tables that field work on a staged population leaves."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from ddpop.simulation.environment import Environment
from ddpop.simulation.fieldwork import count
from ddpop.simulation.rates import PROBABILITIES, size_of
from ddpop.simulation.staged_settings import series_of

_COLUMNS = {
    "productivity": ["females", "offspring"],
    "immigrants": ["count"],
    "removals": ["count"],
    "fates": ["at_risk", "deaths"],
}


class Records:
    """Rows by year and age as they are noted, and the counts and estimates at the end."""

    def __init__(self, environment: Environment) -> None:
        self.environment, self.scenario = environment, environment.scenario
        self.rows: dict[str, list[tuple[Any, ...]]] = defaultdict(list)

    def note(self, table: str, t: int, age: str, *numbers: Any) -> None:
        if t >= self.scenario.burn_in:
            self.rows[table].append((self.environment.years[t], age, *map(int, numbers)))

    def tables(self, sizes: np.ndarray, young: np.ndarray) -> dict[str, Any]:
        """`sizes` and `young` are those of the years of field work."""
        tables = {
            name: pd.DataFrame(rows, columns=["year", "age", *_COLUMNS[name]])
            for name, rows in self.rows.items()
        }
        if self.scenario.count_error:
            tables["counts"] = self._counts(sizes, young)
        if self.scenario.estimates:
            tables["estimates"] = pd.concat(map(self._estimates, self.scenario.estimates))
        return tables

    def _counts(self, sizes: np.ndarray, young: np.ndarray) -> pd.DataFrame:
        scenario, steps = self.scenario, np.arange(len(sizes))
        years, parts = scenario.first_year + steps, []
        for name, series in series_of(scenario.counts).items():
            means = young if series["of"] == "young" else size_of(series["of"], sizes)
            if (index := self.environment.values.get(f"detection[{name}]")) is not None:
                means = means * index[scenario.burn_in + steps]
            sd = series.get("sd", scenario.count_sd or 0.0)
            is_missed = np.isin(years, scenario.no_count) | (steps % series["every"] > 0)
            counts = np.where(is_missed, np.nan, count(means, sd, scenario, self.environment.rng))
            labels = {"series": name, "of": series["of"]} if scenario.counts else {}
            parts.append(pd.DataFrame({"year": years, **labels, "count": counts}))
        return pd.concat(parts, ignore_index=True)

    def _estimates(self, label: str) -> pd.DataFrame:
        """Normal around the year's rate, and drawn again while they are impossible."""
        environment, scenario = self.environment, self.scenario
        name, se = environment.names[label], (scenario.estimates or {})[label]
        rates = pd.Series(environment.values[label], environment.years)
        rates = rates.loc[scenario.first_year :].dropna()
        means = rates.to_numpy() * (scenario.breeding if name == "fecundity" else 1)
        values, highest = np.full(len(means), -1.0), 1 if name in PROBABILITIES else np.inf
        while (wrong := (values < 0) | (values > highest)).any():
            values[wrong] = environment.rng.normal(means[wrong], se)
        return pd.DataFrame({"year": rates.index, "rate": label, "estimate": values, "se": se})
