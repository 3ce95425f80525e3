"""The reported bag, where harvest is a rate: bag ~ Poisson(animals * harvest * reporting)."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from ddpop.ages import AgeClass
from ddpop.errors import ModelError
from ddpop.lifecycle import Cycle, Expression, Rates, Size, State, steps
from ddpop.observations.counts import Counts
from ddpop.observations.discrepancy import Check, freeman_tukey
from ddpop.observations.families import Poisson
from ddpop.observations.observed import Observed
from ddpop.observations.released import Released, rows_in
from ddpop.observations.source import CrudeRate, Plan, Sample, Source, lacking
from ddpop.rates.classes import Resolution
from ddpop.rates.crude import CrudeEstimates
from ddpop.rates.predictor import Draws
from ddpop.rates.strata import RateClass
from ddpop.wording import listed


class Hunted(NamedTuple):
    """The animals of one origin in the life cycle."""

    size: Size
    harvest: RateClass
    released: np.ndarray  # by interval


class Ages(NamedTuple):
    """Those of the table's ages that the stages do not tell apart."""

    label: str  # the first of them
    span: AgeClass
    parts: Sequence[Hunted]
    bag: np.ndarray  # by interval


@dataclass(frozen=True, eq=False)
class Bag(Source):
    """Of one sex. A binomial would need whole sizes, and a Poisson errs on the wide side."""

    name, words, needs_sizes = "bag", "the reported bag", True

    years: tuple[int, ...]
    cycle: Cycle
    ages: Sequence[Ages]
    listed: np.ndarray  # whether the table has the year
    reporting: Expression
    crude: Sequence[CrudeRate] = field(default=())

    @classmethod
    def resolutions(cls, study: Sample) -> dict[str, Resolution]:
        return {} if study.data.harvest is None else {"harvest": Resolution(frozenset({1}))}

    @classmethod
    def made(cls, plan: Plan) -> Iterator[Self]:
        years, cycle = plan.study.years[:-1], plan.cycle
        added = sum((own.added for own in Released.made(plan)), np.zeros((1, len(cycle.origins))))
        for stratum, table in rows_in(plan.study.data.harvest, plan):
            here = [o for o in cycle.origins if o.stratum == stratum and o in cycle.harvested]
            groups: list[tuple[set[State], list[str]]] = []
            for label in sorted(table["age"].unique(), key=lambda a: AgeClass.parse(a).first):
                origins = {o for o in here if AgeClass.parse(label).overlaps(o.ages)}
                if not origins:
                    raise ModelError(
                        f"The bag has animals of age {label}, but no stage of that age has a "
                        "harvest. Check the ages, and the classes in the formulas for harvest."
                    )
                joined = [group for group in groups if group[0] & origins]
                labels = [*(x for _, own in joined for x in own), label]
                groups = [group for group in groups if group not in joined]
                groups.append((origins.union(*(own for own, _ in joined)), labels))
            ages = []
            for origins, labels in groups:
                parts = [
                    Hunted(
                        cycle.size_of(o),
                        cycle.harvested[o],
                        added[: len(years), cycle.origins.index(o)] + np.zeros(len(years)),
                    )
                    for o in here
                    if o in origins
                ]
                bag = table[table["age"].isin(labels)].groupby("year")["count"].sum()
                span = AgeClass.spanning(o.ages for o in origins)
                ages.append(Ages(labels[0], span, parts, bag.reindex(years, fill_value=0).values))
            reporting = Expression.of(*(own.at(stratum.unsexed) for own in plan.of("reporting")))
            yield cls(years, cycle, ages, np.isin(years, table["year"]), reporting, stratum=stratum)

    @property
    def sizes(self) -> list[Size]:
        return [part.size for own in self.ages for part in own.parts]

    @property
    def effort(self) -> dict[str, np.ndarray]:
        return {own.label: np.ones(len(self.years)) for own in self.reporting.classes}

    @property
    def total(self) -> np.ndarray:
        return np.sum([own.bag for own in self.ages], axis=0)

    def _present(self, part: Hunted, draws: Rates, n: int) -> np.ndarray:
        """In the first `n` years."""
        names = (*self.cycle.labels, *(own.label for _, x in part.size.young for own in x.classes))
        early = {name: draws[name][..., :n] for name in names}
        return part.size(self.cycle.stacked(early), early) + part.released[:n]

    def expected(self, own: Ages, draws: Rates) -> np.ndarray:
        """By interval."""
        taken = (
            self._present(x, draws, len(self.years)) * draws[x.harvest.label] for x in own.parts
        )
        return sum(taken) * self.reporting(draws) + 1e-9

    def beside(self, states: np.ndarray, rates: Rates) -> Self:
        """With what it says of the harvest, given rough sizes by year and rough rates."""
        totals: dict[RateClass, np.ndarray] = {}
        for own in self.ages:
            present = [x.size(states[:-1], rates) + x.released for x in own.parts]
            for part, n in zip(own.parts, present, strict=True):
                pair = np.array([own.bag * n / sum(present), n * self.reporting(rates)])
                totals[part.harvest] = totals.get(part.harvest, 0) + pair * self.listed
        crude = []
        for rate, (bag, n) in totals.items():
            share = np.clip((bag + 0.5) / (n + 2), 1e-4, 0.9)
            # The rough sizes are taken to be a tenth off.
            information = self.listed * (1 - share) ** 2 / (1 / (bag + 0.5) + 0.1**2)
            crude.append(CrudeRate(rate, CrudeEstimates(np.log(share / (1 - share)), information)))
        return replace(self, crude=crude)

    def crude_rates(self) -> Sequence[CrudeRate]:
        return self.crude

    def refuse_beyond(self, plausible: np.ndarray) -> None:
        """`plausible` is a generous number of all the females of each year, daughters included."""
        most = 1.5 * plausible + 4 * np.sqrt(plausible) + 2
        most = most[:-1] + sum(part.released for own in self.ages for part in own.parts)
        for t in np.flatnonzero(self.total > most)[:1]:
            raise ModelError(
                f"The harvest table has a bag of {self.total[t]:.0f} in {self.years[t]}, when "
                "there "
                f"can hardly have been more than {most[t]:.0f} such animals. Check that year, and "
                "give both sexes a column 'sex'. If the counts are an index, add 'detection ~ 1'."
            )

    def variable(self, name: str = "") -> str:
        return "bag" + f"_{name}" * bool(name) + self.stratum.suffix

    @property
    def stan_data(self) -> dict[str, Any]:
        data = {
            self.variable(): np.array([own.bag for own in self.ages], float),
            self.variable("listed"): self.listed * 1.0,
        }
        parts = (part for own in self.ages for part in own.parts if part.released.any())
        return data | {f"{part.size.variable}_released": part.released for part in parts}

    def equations(self) -> Iterator[str]:
        reported = " * reporting" if self.reporting.classes else ""
        yield "Harvest follows breeding, and survival is that of the animals not harvested."
        yield f"bag ~ Poisson(the animals of its ages * harvest{reported})"
        if not reported:
            yield "The whole bag is taken to be reported."

    def methods(self) -> Iterator[str]:
        share = "an estimated share" if self.reporting.classes else "all"
        yield f"Harvest was a rate that acted before survival, and {share} of it was reported."

    def lines(self) -> Iterator[str]:
        ages = listed([str(own.span) for own in self.ages])
        gaps = lacking("not known in", self.years, self.listed)
        yield f"{self.stratum.label('bag')}: {self.total.sum():.0f} animals, by ages {ages}{gaps}"

    def checks(self, draws: Draws, rng: np.random.Generator) -> Iterator[Check]:
        expected = np.stack([self.expected(own, draws) for own in self.ages], 1)[..., self.listed]
        real = np.array([own.bag for own in self.ages])[:, self.listed]
        yield Check(
            self.stratum.label("bag"),
            *freeman_tukey(real, steps.poisson(rng, expected), expected),
            "the bag does not follow the fitted sizes and harvest. Give harvest a (1|year), or "
            "age classes as in harvest[1, 2+]",
        )

    def observations(self, t: int, past: Draws) -> Iterator[Observed]:
        for own in self.ages if t and self.listed[t - 1] else ():
            present = [(x.harvest.label, self._present(x, past, t)[:, -1]) for x in own.parts]

            def mean(now: Draws, present: Sequence[tuple[str, np.ndarray]] = present) -> np.ndarray:
                return (sum(now[label] * n for label, n in present) * self.reporting(now))[
                    ..., None
                ]

            age = own.label + " (male)" * (self.stratum.sex == "male")
            labels = {"bag_age": age, "year": self.years[t - 1]}
            yield Observed(self.name, own.bag[[t - 1]], Poisson(), mean, "bag", labels)

    def as_counts(self, rates: Rates) -> "ImpliedCounts":
        """For a study without counts, from a guess at each year's harvest and reporting."""
        parts = [part for own in self.ages for part in own.parts]
        parts = [x for x in parts if not x.size.young] or parts
        ages = [own for own in self.ages if any(x is y for x in own.parts for y in parts)]
        share = np.mean([rates[x.harvest.label] for x in parts], axis=0) * self.reporting(rates)
        counts = np.where(self.listed, sum(own.bag for own in ages) / share, np.nan)
        site = self.stratum.unsexed
        of = " + ".join(x.size.label.removesuffix(site.label("")) for x in parts)
        return ImpliedCounts(
            RateClass("count", "count", "count").at(site),
            "bag",
            self.cycle.size(of, site.site),
            self.cycle,
            (*self.years, self.years[-1] + 1),
            np.append(counts, np.nan),
            "poisson",
            None,
            None,
            None,
            None,
            stratum=site,
            bag=replace(self, ages=ages),
            share=share,
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class ImpliedCounts(Counts):
    """The bag over the share that it seems to be. It centres density, and has no likelihood."""

    name, words, is_implied = "implied", Bag.words, True

    bag: Bag
    share: np.ndarray

    @property
    def stan_data(self) -> dict[str, Any]:
        v, counts = self.owner.variable, self.filled
        # The share is taken to be 30% off in each year.
        variance = counts / np.mean(self.share) + (0.3 * counts) ** 2
        return {v: counts, f"{v}_seen": self.counted * 1.0, f"{v}_variance": variance}

    @property
    def plain_stan_data(self) -> dict[str, Any]:
        return {}

    def mean(self, draws: Mapping[str, np.ndarray]) -> np.ndarray:
        expected = sum(self.bag.expected(own, draws) for own in self.bag.ages)
        return np.pad(expected / self.share, ((0, 0), (0, 1)), "edge")

    def replicate(
        self, mean: np.ndarray, draws: Mapping[str, np.ndarray], rng: np.random.Generator
    ) -> np.ndarray:
        share = np.pad(self.share + np.zeros(len(self.bag.years)), (0, 1), "edge")
        return np.where(self.counted, steps.poisson(rng, mean * share) / share, np.nan)

    def lines(self) -> Iterator[str]:
        yield "there are no counts, so the bag and the harvest rate give the sizes"

    def _nothing(self, *_: Any) -> list:
        return []

    observations = equations = methods = cautions = checks = _nothing  # type: ignore[assignment]
