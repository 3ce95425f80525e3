"""The removals that a forecast makes, year by year."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ddpop.ages import AgeClass
from ddpop.arguments import as_list, check_known, check_number, is_whole
from ddpop.errors import ModelError
from ddpop.lifecycle import Rates
from ddpop.lifecycle.steps import AgesAt
from ddpop.models.projection import Projection
from ddpop.wording import listed, percent

GROWN = AgeClass(1, None)
ADDED_DEATHS = (
    "Removals are in addition to the fitted deaths, which include any hunting in the study."
)


def ages_taken(label: Any, projection: Projection) -> AgeClass:
    try:
        ages = AgeClass.parse(str(label))
    except ValueError as error:
        raise ModelError(f"Cannot read the age of the removals: {error}.") from None
    projection.check_removable(ages)
    return ages


def are_by_site(removals: Any, sites: Collection[str]) -> bool:
    if not (isinstance(removals, Mapping) and any(key in sites for key in removals)):
        return False
    return all(check_known("This fit", key, sites) for key in removals)


@dataclass(frozen=True, eq=False)
class Quotas:
    """What is taken after breeding in each year from the study's last."""

    projection: Projection
    last: int
    years: range  # those whose removals the data do not hold
    plans: Mapping[AgeClass, np.ndarray]  # numbers in those years, or shares if all are below 1

    @classmethod
    def of(cls, given: Any, projection: Projection, last: int, steps: range) -> "Quotas":
        """The `steps` start in the study's last year, which may be after this site's `last`."""
        is_recorded = projection.last_removals is not None and last in steps
        years = steps[is_recorded:]
        plans: dict[AgeClass, np.ndarray] = {}
        is_by_site = are_by_site(given, projection.sites)
        for site in projection.sites or ("",):
            own: list[AgeClass] = []
            for label, amounts in _by_age(given.get(site) if is_by_site else given, steps[0]):
                ages = ages_taken(label, projection)
                if any(ages.overlaps(other) for other in own):
                    raise ModelError(f"removals names some of the ages {ages} twice. Keep one.")
                own.append(ages := AgesAt(ages.first, ages.last, site) if site else ages)
                recorded = projection.last_removals and projection.last_removals.get(ages, 0)
                plans[ages] = _by_year(
                    amounts, years, len(steps), steps[0], recorded if is_recorded else None
                )
        return cls(projection, last, years, plans)

    def in_year(self, year: int, rates: Rates, animals: np.ndarray) -> tuple[dict, dict]:
        """All that is taken, and the part of it that is a fixed number."""
        if year not in self.years:
            return (dict(self.projection.last_removals or {}) if year == self.last else {},) * 2
        amounts = {ages: plan[year - self.years[0]] for ages, plan in self.plans.items()}
        numbers = {ages: n for ages, n in amounts.items() if self.plans[ages].max() >= 1}
        shares = {
            ages: share * self.projection.exposed(rates, animals, [ages])
            for ages, share in amounts.items()
            if ages not in numbers
        }
        return numbers | shares, numbers

    def notes(self, unmet: float) -> Iterator[str]:
        if (recorded := self.projection.last_removals) is not None:
            yield f"The removals of {self.last} are those recorded: {sum(recorded.values()):.0f}."
        if self.plans and self.years:
            amounts = listed([_in_words(plan, ages) for ages, plan in self.plans.items()])
            first, final = self.years[0], self.years[-1]
            when = f"each year from {first} to {final}" if first < final else first
            yield f"After breeding in {when}, {amounts} are removed."
            if not (self.projection.recorded or self.projection.has_harvest):
                yield ADDED_DEATHS
        elif self.plans:
            yield "Later removals would act only after the last census of this forecast."
        elif self.projection.recorded and self.years:
            yield (
                f"No females are removed from {self.years[0]} on, though the study had removals; "
                "give removals= to continue them."
            )
        if unmet:
            yield (
                f"In {percent(unmet)} of the draws there were too few females to meet the removals "
                "in some year, and all of those ages were taken."
            )
        elif any(plan.max(initial=0) >= 1 for plan in self.plans.values()):
            yield "The removals could be met in every draw."


def _by_age(given: Any, last: int) -> list[tuple[Any, Any]]:
    if isinstance(given, pd.DataFrame):
        if not {"year", "count"} <= {*given} <= {"year", "age", "count"}:
            raise ModelError("A table of removals has the columns year, count and perhaps age.")
        groups = given.groupby("age", dropna=False) if "age" in given else [(GROWN, given)]
        return [(age, rows.set_index("year")["count"]) for age, rows in groups]
    is_by_age = isinstance(given, Mapping) and not any(
        is_whole(key) and int(key) >= last for key in given
    )
    return [] if given is None else list(given.items()) if is_by_age else [(GROWN, given)]


def _by_year(amounts: Any, years: range, steps: int, last: int, recorded: Any) -> np.ndarray:
    if isinstance(amounts, Mapping | pd.Series):
        known = dict(amounts.items())
        lacking = [year for year in years if year not in known]
        if lacking or len(known) < len(amounts):
            raise ModelError(
                f"removals by year needs one amount for each year from {years.start} to "
                f"{years.stop - 1}. Write 0 where none are taken."
            )
        if recorded is not None and known.get(last, recorded) != recorded:
            raise ModelError(
                f"The data have {recorded:g} removals of those ages in {last}, not "
                f"{known[last]}. Give removals for the years after {last}."
            )
        amounts = [known[year] for year in years]
    elif isinstance(amounts, str) or not np.iterable(amounts):
        amounts = [amounts] * steps
    if len(amounts := as_list(amounts)) not in (len(years), steps):
        raise ModelError(
            f"A list of removals needs {steps} amounts, one for each year from {years.start}, "
            f"and has {len(amounts)}."
        )
    return np.array([check_number("removals", amount, 0) for amount in amounts])[: len(years)]


def _in_words(plan: np.ndarray, ages: AgeClass) -> str:
    is_share = 0 < plan.max() < 1
    ends = [f"{100 * x:.3g}%" if is_share else f"{x:.4g}" for x in (plan.min(), plan.max())]
    return f"{' to '.join(dict.fromkeys(ends))}{' of the' * int(is_share)} females of age {ages}"
