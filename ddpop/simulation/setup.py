"""The settings of a simulation. `Scenario` checks them, and populations read them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ddpop.arguments import check_number, check_whole
from ddpop.errors import ModelError
from ddpop.lifecycle import YOUNG, Graph, LifeCycle
from ddpop.simulation.plain_dataclasses import Terse
from ddpop.simulation.rates import IMMIGRATION

MOST_STAGES = 20


@dataclass(frozen=True, kw_only=True, repr=False)
class Filter(Terse):
    """Which simulated populations to keep; the others are drawn again.

    Args:
        log_growth: Bounds on the mean yearly log growth. None leaves a side open.
        from_year: The year of the study, counting from 1, at which that mean starts.
        change: Bounds on the last size divided by the first.
    """

    log_growth: tuple[float | None, float | None] = (None, None)
    from_year: int = 1
    change: tuple[float | None, float | None] = (None, None)

    def __post_init__(self) -> None:
        vars(self)["from_year"] = check_whole("from_year", self.from_year, 1)
        for name in ("log_growth", "change"):
            bounds = getattr(self, name)
            if not isinstance(bounds, tuple | list) or len(bounds) != 2:
                raise ModelError(f"{name} must be a pair (low, high), not {bounds!r}.")
            vars(self)[name] = tuple(None if b is None else check_number(name, b) for b in bounds)

    def accepts(self, sizes: np.ndarray) -> bool:
        """Whether a population with these yearly totals is kept."""
        tail = sizes[self.from_year - 1 :]
        if min(sizes[0], tail[0], tail[-1]) == 0:
            return False
        growth = math.log(tail[-1] / tail[0]) / (len(tail) - 1)
        return all(
            (low is None or low < x) and (high is None or x < high)
            for x, (low, high) in ((growth, self.log_growth), (sizes[-1] / sizes[0], self.change))
        )


@dataclass(frozen=True, kw_only=True, repr=False)
class Setup(Terse):
    """What to simulate, and the model that a study fits to it.

    The census is just before breeding. Only females are followed, unless `sexes` is 2.

    Args:
        rates: A `Rate`, a number or a (low, high) range for each rate, labelled as in formulas.
            Integrated: survival, fecundity (young of both sexes) and recapture, for every age;
            perhaps maturation, recovery, fidelity, detection (which makes counts an index), and
            immigrants or immigration_rate. Pradel: recapture, and two of growth, survival,
            recruitment and seniority. With `life_cycle`, the rates on its arrows. The rate
            movement links the sites; "survival[1+] (male)" and "movement[0] towards Oak" are
            for males and for one destination. Also residency; harvest, which spares the young
            unless it names them, and reporting; brood_dispersion; or nest_success and brood_size
            in place of fecundity. State-space: growth alone.
        life_cycle: A `LifeCycle` or its text. `start` is then a dict by stage.
        sexes: 2 follows the males too.
        unseen: The stages in which no animal is caught.
        states_seen: The share of recaptures whose stage is recorded, where age does not tell it.
        trials: For each probability that is also tried every year, the number of trials.
        distances: Rows of origin, destination and distance, for the data.
        start: The first number of females of each age from 1, breeding or not, in 2 to 20
            stages of which the last is open. For Pradel, one number.
        first_breeding: The age at which all start to breed; or the earliest and the latest, with
            the rate maturation.
        years: The years of field work.
        sites: A number of separate populations, or their names. A dict gives each its own
            settings, as in `{"Buus": {"start": (10, 20), "years": 8}, "Sion": {}}`; a site's
            `rates` and `covariates` replace only those that they name, and None removes one.
        synchrony: The share of the variance in each rate's `sd` that all sites have in common.
        burn_in: Years that the population runs before the field work.
        first_year: The label of the first year of field work.
        covariates: For each name, a list with a value for every year, a Series or dict by year,
            or {"mean": ..., "sd": ...} for normal draws. A burn-in without values uses their mean.
            A name that starts with "_" acts on the rates but is left out of the data.
            All sites meet the same draws, unless these have "by": "site" or "site:year".
        keep: A `Filter` on the populations, which each site must pass.
        losses: The chance that an animal caught is not released.
        no_effort: Years without marking or recapture.
        sex_ratio: The share of young that are female.
        breeding: The chance that a female breeds. Those that do not are recorded with no young.
        immigrant_ages: The shares of immigrants by stage; by default all are of the earliest
            breeding age. They all breed.
        immigrants_seen: Whether the data get a table of immigrants.
        unknown_age: The share of immigrants that cannot be aged. Where rates tell adult ages
            apart, these are never marked.
        marking: The yearly chance that an unmarked female is marked, or (young, adult).
        broods_found: The chance that a female's young are counted.
        brood_family: As in `ddpop.ipm`. By default it follows from the rates' names.
        nests: Whether the data have a row for each nest. They do for any family but Poisson.
        at_least: The share of nests whose count stops early, so that it may give just a minimum.
        previous_capture: What a capture adds to the next year's logit of recapture.
        released: By age, the animals of each sex that are added after breeding: a number, or a
            list from the first year on, as in `{"0": [20, 20], "2+": 5}`.
        visits: The number of counts in each year.
        count_error: normal, lognormal, poisson, negative_binomial, binomial, or None for no counts.
        count_sd: For normal errors in females; for lognormal ones on the log scale.
        count_shape: For negative binomial errors, whose variance is N + N^2 / shape.
        detection: For binomial counts, the chance that a female is counted.
        no_count: Years without a count.
        counts: In place of one yearly count of the breeders, what each named series counts: "N",
            "N[2+]", "total", "nonbreeders" or "young". With `{"of": "total", "every": 5, "sd": 20}`
            it is made only every so many years, and has an error of its own.
        tracked: The number of young, and of older females, whose fates are known in each year;
            or (young, adult).
        estimates: For each rate that is published every year, the standard error.
        removals: The females of age 1 or more that are taken each year after breeding: a number,
            a share below 1, a (low, high) range of either, or a list with one for every year.
            A dict gives these by age, as in `{"0": 10, "1+": 0.05}`.
        feedback: Pradel. With "realised", recruits are negative binomial given the survivors, and
            density is that of the animals alive. With "expected", recruits are Poisson and both
            follow accumulated growth, as the default Pradel model assumes.
        reference: Pradel. The occasion, counting from 1, at which the index is 1.
        first_growth: Pradel. Growth before the reference, if it differs from the later rate.
        intervals: Pradel. The time between occasions, if not 1.
        formulas: The model to fit; by default the one that matches `rates`.
        priors: Its priors.
        options: Its other options, as in `ddpop.ipm` or `ddpop.pradel`.
        title: One line that says what this is.
    """

    rates: Mapping[str, Any]
    start: int | Sequence[int] | Mapping[str, int]
    first_breeding: int | tuple[int, int | None] = 1
    life_cycle: Any = None
    sexes: int = 1
    unseen: Sequence[str] = ()
    states_seen: float = 1.0
    trials: Mapping[str, int] | None = None
    distances: Sequence[tuple[str, str, float]] = ()
    years: int = 30
    sites: int | Sequence[str] | Mapping[str, Mapping[str, Any]] | None = None
    synchrony: float | None = None
    burn_in: int = 0
    first_year: int = 2001
    covariates: Mapping[str, Any] = field(default_factory=dict)
    keep: Filter | None = None
    losses: float = 0.0
    no_effort: Sequence[int] = ()
    sex_ratio: float = 0.5
    breeding: float = 1.0
    immigrant_ages: Sequence[float] | None = None
    immigrants_seen: bool = False
    unknown_age: float = 0.0
    marking: float | tuple[float, float] = (0.7, 0.7)
    broods_found: float = 0.8
    brood_family: str = "poisson"
    nests: bool = False
    at_least: float = 0.0
    previous_capture: float = 0.0
    released: Mapping[str, Any] | None = None
    visits: int = 1
    count_error: str | None = "normal"
    count_sd: float | None = None
    count_shape: float | None = None
    detection: float | None = None
    no_count: Sequence[int] = ()
    counts: Mapping[str, Any] | None = None
    tracked: int | tuple[int, int] | None = None
    estimates: Mapping[str, float] | None = None
    removals: Any = None
    feedback: str = "realised"
    reference: int = 2
    first_growth: float | None = None
    intervals: Sequence[float] | None = None
    formulas: Sequence[str] = ()
    priors: Mapping[str, str] = field(default_factory=dict)
    options: Mapping[str, Any] = field(default_factory=dict)
    title: str = ""

    @property
    def first_sizes(self) -> np.ndarray:
        """`start` as an array by stage."""
        return np.atleast_1d(
            [*self.start.values()] if isinstance(self.start, Mapping) else self.start
        )

    def _is_probability(self, name: str) -> bool:
        graph = self.life_cycle and Graph(str(LifeCycle(self.life_cycle)))
        counted = graph.counted if graph else ("fecundity", "brood_size", "growth", "recruitment")
        if self.brood_family == "binomial" and name in counted:
            return not graph or graph.counted[name] == YOUNG
        return name not in (*counted, *IMMIGRATION, "detection", "brood_dispersion")
