"""The scenarios of three papers, and three for demonstrations."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import product
from typing import Any

from ddpop.ages import single_ages
from ddpop.errors import ModelError, did_you_mean
from ddpop.simulation.rates import Density, Rate, inverse_link
from ddpop.simulation.scenario import Scenario
from ddpop.simulation.setup import Filter

_STABLE = Filter(log_growth=(-0.01, 0.01), from_year=3)


def _vital_formulas(density: str) -> tuple[str, ...]:
    return (
        f"survival ~ {density} + (1|year)",
        f"fecundity ~ {density} + (1|year)",
        "recapture ~ (1|year)",
    )


def _demo() -> Scenario:
    return Scenario(
        title="Two stages, about 80 females, 30 years; density lowers every vital rate",
        rates={
            "survival[0]": Rate(0.25, density=-0.02, sd=0.3),
            "survival[1+]": Rate(0.5, density=-0.015, sd=0.25),
            "fecundity": Rate(4.0, density=-0.008, sd=0.15),
            "recapture": Rate(0.7, sd=0.2),
        },
        start=(40, 40),
        count_sd=4,
        first_year=1991,
        formulas=_vital_formulas("density(N)"),
    )


def _long_lived() -> Scenario:
    return Scenario(
        title="A raptor that recovers to 150 pairs, breeds from 2 or 3, and is only found dead",
        rates={
            "survival[0]": Rate(0.4, density=Density(-0.006, at=150), sd=0.3),
            "survival[1+]": Rate(0.8, sd=0.2),
            "fecundity": Rate(1.4, density=Density(-0.003, at=150), sd=0.15),
            "maturation": 0.5,
            "recovery": 0.15,
        },
        start=(25, 18, 50),
        first_breeding=(2, 3),
        first_year=1991,
        marking=(0.7, 0),
        count_error="poisson",
    )


def _harvested() -> Scenario:
    return Scenario(
        title="About 400 hunted female deer: collars, a yearly index, and a census every 5 years",
        rates={
            "survival[0]": Rate(0.52, density=Density(-0.004, of="total"), sd=0.3),
            "survival[1+]": Rate(0.9, sd=0.2),
            "fecundity": Rate(0.9, density=Density(-0.001, of="total"), sd=0.1),
            "detection[index]": 0.3,
        },
        start=(76, 324),
        first_breeding=2,
        first_year=1991,
        removals=(0.02, 0.18),
        tracked=(25, 40),
        broods_found=0.2,
        counts={"index": "total", "census": {"of": "total", "every": 5, "sd": 0.08}},
        count_error="lognormal",
        count_sd=0.15,
    )


def _abadi(detection: float) -> Scenario:
    return Scenario(
        title=f"Abadi et al. (2012): two stages, 10 years, {detection:.0%} of females counted",
        rates={
            "survival[0]": Rate(0.5, density=Density(-0.05, at=0), sd=0.15),
            "survival[1+]": Rate(inverse_link(True, 1.735), density=Density(-0.02, at=0), sd=0.2),
            "fecundity": Rate(math.exp(1.386), density=Density(-0.01, at=0), sd=0.1),
            "recapture": 0.5,
        },
        start=(20, 20),
        burn_in=10,
        years=10,
        marking=(0.9, 0.5),
        broods_found=0.9,
        count_error="binomial",
        detection=detection,
        formulas=_vital_formulas("density(N, scale=True)"),
    )


def _lecoeur(
    stages: int,
    years: int,
    slope: float,
    free: int = 0,
    prior: str = "normal",
    *,
    fecundity: float = 14,
    survival: Sequence[float] = (0.4, 0.9, 0.9, 0.8, 0.8),
    recapture: tuple[float, float] = (0.7, 0.9),
    by_stage: bool = False,
    note: str = "",
    **settings: Any,
) -> Scenario:
    """`free` is the number of oldest stages on which density does not act."""
    sizes = [str(ages) for ages in single_ages(1, stages)] if by_stage else [None]

    def rate(value: float, age: int, sd: float) -> Rate:
        own = slope if age <= stages - free else 0
        return Rate(value, density=[Density(own, at=0, stages=size) for size in sizes], sd=sd)

    terms = [f"density(N[{size}])" if size else "density(N)" for size in sizes]
    exponential = "0.05 - exponential(1)" if free else "0 - exponential(1)"
    slope_prior = "normal(0, 1)" if prior == "normal" else exponential
    details = [f"{stages} stages", f"{years} years", f"slope {slope}", f"{prior} prior"]
    details += [f"none on the {free} oldest"] * bool(free) + [note] * bool(note)
    defaults = {"start": (30, 20, 20, 20)[:stages], "marking": 0.7, "keep": _STABLE}
    return Scenario(
        title=f"Le Coeur et al.: {', '.join(details)}",
        rates={
            **{
                f"survival[{a}]": rate(survival[a.first], a.first, 0.4)
                for a in single_ages(0, stages)
            },
            **{f"fecundity[{a}]": rate(fecundity, a.first, 0.5) for a in single_ages(1, stages)},
            "recapture": recapture,
            "immigrants": 25,
        },
        years=years,
        breeding=0.9,
        immigrants_seen=True,
        unknown_age=5 / 25,
        # The paper gives neither the ages of immigrants nor the count error.
        immigrant_ages=(0.56, 0.25, 0.11, 0.08) if stages == 4 else (0.56, 0.25, 0.19),
        count_sd=5,
        formulas=_vital_formulas(" + ".join(terms)),
        priors={f"fecundity:{term}": slope_prior for term in terms},
        **{**defaults, **settings},
    )


def _lecoeur_numbered() -> Iterator[tuple[str, Scenario]]:
    plain = [(years, slope) for slope in (-0.01, -0.02) for years in (15, 30, 50)]
    exponential = [(50, -0.02, 0, "exponential"), (50, -0.02, 2, "exponential")]
    four = [*plain, (50, -0.01, 2), (30, -0.02, 2), (50, -0.02, 2), *exponential]
    three = [*plain, (50, -0.01, 2), (50, -0.02, 2), *exponential]
    rows: list[Any] = [(4, *row) for row in four] + [(3, *row) for row in three]
    for number, row in enumerate(rows, 1):
        yield f"S{number}", _lecoeur(*row)


def _lecoeur_further() -> Iterator[tuple[str, Scenario]]:
    rising: dict[str, Any] = {
        "note": "rising",
        "start": (0, 5, 5, 5),
        "keep": Filter(log_growth=(0.02, None), change=(2, None)),
    }
    # The paper prints "below 0.02" and "under twice", which keeps rising populations too. The
    # mirror image of `rising` cannot be meant either: with 25 immigrants a year, fewer than one
    # population in 200 halves. So keep those that end below their start.
    falling: dict[str, Any] = {
        "note": "falling",
        "start": (30, 30, 30, 2),
        "survival": (0.1, 0.6, 0.6, 0.6, 0.6),
        "keep": Filter(change=(None, 1)),
    }
    for number, (years, free) in enumerate([(15, 0), (30, 0), (50, 0), (30, 2), (50, 2)], 1):
        yield f"SI{number}", _lecoeur(4, years, -0.005, free, fecundity=7, **rising)
        yield f"SD{number}", _lecoeur(4, years, -0.005, free, fecundity=7, **falling)
    yield "stable", _lecoeur(4, 30, -0.005)
    for prior in ("normal", "exponential"):
        yield f"oldest-free-{prior}", _lecoeur(3, 50, -0.02, 1, prior)
    for years, free in product((30, 50), (0, 2)):
        yield (
            f"low-recapture-{years}{'-oldest-free' if free else ''}",
            _lecoeur(
                4, years, -0.02, free, recapture=(0.1, 0.3), marking=0.5, note="low recapture"
            ),
        )
    for stages in (3, 4):
        yield (
            f"stage-by-stage-{stages}",
            _lecoeur(stages, 50, -0.02, by_stage=True, note="from each stage on each rate"),
        )


def _tenan(occasions: int, slope: float, growth: float) -> Scenario:
    return Scenario(
        title=f"Tenan et al. (2019): {occasions} occasions, slope {slope:g}, growth {growth:.2f}",
        rates={
            "growth": Rate(growth, density=Density(slope, log=True), sd=0.1),
            "survival": Rate(0.5, sd=0.1),
            "recapture": Rate(0.8, sd=0.4),
        },
        start=200,
        years=occasions,
        formulas=(
            "growth ~ density(log(N)) + (1|year)",
            "survival ~ (1|year)",
            "recapture ~ (1|year)",
        ),
        priors={
            "growth:Intercept": "normal(0, 3.162)",
            "growth:density(log(N))": "normal(0, 3.162)",
            # Close to the paper's uniform on the probability itself.
            "Intercept": "student_t(7, 0, 1.566)",
            "sd(year)": "uniform(0, 2)",
            "recapture:sd(year)": "uniform(0, 4)",
        },
    )


class UnknownScenario(ModelError, KeyError):
    """A `KeyError` too, so that `in` and `get` work on the mapping."""

    __str__ = ModelError.__str__


class Scenarios(Mapping[str, Scenario]):
    """The built-in scenarios by name."""

    @cached_property
    def _all(self) -> dict[str, Scenario]:
        found = {"demo": _demo(), "long-lived": _long_lived(), "harvested": _harvested()}
        found |= {f"abadi/detection-{chance}": _abadi(chance) for chance in (0.5, 0.9)}
        found |= {f"lecoeur/{name}": s for name, s in (*_lecoeur_numbered(), *_lecoeur_further())}
        for n, b, growth in product((5, 10, 15), (0, 0.2, 0.4, 0.8), (0.98, 1.0, 1.4)):
            found[f"tenan/occasions-{n}-slope-{b}-growth-{growth}"] = _tenan(n, 0 - b, growth)
        return found

    def __getitem__(self, name: str) -> Scenario:
        if name not in self._all:
            hint = did_you_mean(str(name), self) or " `print(ddpop.scenarios)` lists them."
            raise UnknownScenario(f"There is no scenario '{name}'.{hint}")
        return self._all[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._all)

    def __len__(self) -> int:
        return len(self._all)

    def __repr__(self) -> str:
        width = max(map(len, self))
        return "\n".join(f"{name:{width}}  {scenario.title}" for name, scenario in self.items())


scenarios = Scenarios()
