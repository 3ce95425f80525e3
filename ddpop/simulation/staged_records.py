"""The tables that field work on a staged population leaves."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from ddpop.simulation.environment import Environment, Sizes
from ddpop.simulation.fieldwork import count
from ddpop.simulation.staged_settings import series_of

_COLUMNS = {
    "productivity": ["females", "offspring"],
    "immigrants": ["count"],
    "removals": ["count"],
    "fates": ["at_risk", "deaths", "harvested"],
    "harvest": ["sex", "count"],
    "released": ["sex", "count"],
}


class Records:
    """Rows by year and age as they are noted, and the counts and estimates at the end."""

    def __init__(self, environment: Environment) -> None:
        self.environment, self.scenario = environment, environment.scenario
        self.rows: dict[str, list[tuple[Any, ...]]] = defaultdict(list)
        self.nests: list[pd.DataFrame] = []

    def note(self, table: str, t: int, age: str | tuple[str, str], *numbers: Any) -> None:
        """`age` may be a pair with the sex."""
        if t >= self.scenario.burn_in:
            who = [age] if isinstance(age, str) else age
            self.rows[table].append((self.environment.years[t], *who, *map(int, numbers)))

    def note_broods(self, t: int, age: str, young: np.ndarray, is_least: np.ndarray) -> None:
        if not self.scenario.nests:
            self.note("productivity", t, age, len(young), young.sum())
        elif t >= self.scenario.burn_in:
            nests = {"year": self.environment.years[t], "age": age, "offspring": young}
            self.nests.append(pd.DataFrame(nests | {"at_least": is_least * 1}))

    def tables(self, sizes: Sizes) -> dict[str, Any]:
        """`sizes` are those of the years of field work."""
        tables = {}
        for name, rows in self.rows.items():
            table = pd.DataFrame(rows, columns=["year", "age", *_COLUMNS[name]][: len(rows[0])])
            keys = [key for key in ("year", "age", "sex") if key in table]
            tables[name] = table.groupby(keys, as_index=False, sort=False).sum()
        if "fates" in tables and "harvest" not in tables:
            tables["fates"] = tables["fates"].drop(columns="harvested", errors="ignore")
        if self.nests:
            tables["productivity"] = pd.concat(self.nests, ignore_index=True)
        if self.scenario.count_error:
            tables["counts"] = self._counts(sizes)
        if self.scenario.estimates:
            tables["estimates"] = pd.concat(map(self._estimates, self.scenario.estimates))
        if self.scenario.trials:
            tables["trials"] = pd.concat(
                self._trials(*pair) for pair in self.scenario.trials.items()
            )
        return tables

    def _drawn(self, label: str) -> pd.Series:
        rates = pd.Series(self.environment.values[label], self.environment.years)
        return rates.loc[self.scenario.first_year :].dropna()

    def _trials(self, label: str, n: int) -> pd.DataFrame:
        successes = self.environment.rng.binomial(n, rates := self._drawn(label))
        return pd.DataFrame(
            {"year": rates.index, "rate": label, "trials": n, "successes": successes}
        )

    def _counts(self, sizes: Sizes) -> pd.DataFrame:
        scenario, steps = self.scenario, np.arange(len(sizes("N")))
        years, parts = scenario.first_year + steps, []
        for name, series in series_of(scenario.counts).items():
            means = sizes(series["of"])
            if (index := self.environment.values.get(f"detection[{name}]")) is not None:
                means = means * index[scenario.burn_in + steps]
            sd = series.get("sd", scenario.count_sd or 0.0)
            is_missed = np.isin(years, scenario.no_count) | (steps % series["every"] > 0)
            for visit in range(scenario.visits):
                counts = count(means, sd, scenario, self.environment.rng)
                labels = {"series": name, "of": series["of"]} if scenario.counts else {}
                labels |= {"visit": visit + 1} if scenario.visits > 1 else {}
                counts = np.where(is_missed, np.nan, counts)
                parts.append(pd.DataFrame({"year": years, **labels, "count": counts}))
        return pd.concat(parts, ignore_index=True)

    def _estimates(self, label: str) -> pd.DataFrame:
        """Normal around the year's rate, and drawn again while they are impossible."""
        environment, scenario = self.environment, self.scenario
        name, se = environment.names[label], (scenario.estimates or {})[label]
        rates = self._drawn(label)
        means = rates.to_numpy() * (scenario.breeding if name == "fecundity" else 1)
        values, highest = (
            np.full(len(means), -1.0),
            1 if environment.is_probability[label] else np.inf,
        )
        while (wrong := (values < 0) | (values > highest)).any():
            values[wrong] = environment.rng.normal(means[wrong], se)
        return pd.DataFrame({"year": rates.index, "rate": label, "estimate": values, "se": se})
