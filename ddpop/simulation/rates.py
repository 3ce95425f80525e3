"""Vital rates as an ecologist would state them: a typical value, and what moves it."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, asdict, dataclass, field
from typing import Any

import numpy as np

from ddpop.ages import AgeClass
from ddpop.arguments import check_number, check_whole
from ddpop.errors import ModelError
from ddpop.simulation.plain_dataclasses import Terse, build

IMMIGRATION = ("immigrants", "immigration_rate")
OWN_LEVELS = ("site", "site:year")  # what varies by these is drawn anew at each site
_LABEL = re.compile(r"\s*(\w+)\s*(?:\[(.*)\])?\s*")


def rate_name(label: str) -> str:
    return re.split(r"[\[ ]", str(label).strip())[0]


def split_label(label: str) -> tuple[str, AgeClass | None]:
    """`survival[1+]` as its rate and its class. `detection[survey]` names a series, not ages."""
    match = _LABEL.fullmatch(str(label))
    try:
        if not match:
            raise ValueError("write it like survival[0] or fecundity")
        return match[1], None if match[2] is None or match[1] == "detection" else AgeClass.parse(
            match[2]
        )
    except ValueError as error:
        raise ModelError(f"Cannot read the rate '{label}': {error}.") from None


def plain_label(text: str, ages_of_rates: Mapping[str, AgeClass]) -> str:
    """One spelling for each class, with no brackets if it has all the ages of its rate."""
    name, ages = split_label(text)
    if ages is None:
        return "".join(text.split())
    if (everyone := ages_of_rates.get(name)) is None:
        raise ModelError(f"'{text}': {name} has no age classes here.")
    is_everyone = ages.covers(everyone) and ages.first >= min(everyone.first, 1)
    return name if is_everyone else f"{name}[{ages}]"


def classes_of(name: str, labels: Iterable[str], everyone: AgeClass) -> dict[str, AgeClass]:
    """The ages of each class of one rate."""
    return {k: split_label(k)[1] or everyone for k in labels if rate_name(k) == name}


def size_of(size: str, sizes: np.ndarray) -> np.ndarray:
    """`N`, `N[2+]`, `nonbreeders` or `total`, from sizes shaped (..., breeding or not, age)."""
    name, ages = split_label(size)
    rows = {"N": slice(1), "nonbreeders": slice(1, 2), "total": slice(2)}[name]
    return sizes[..., rows, slice(ages.first - 1, ages.last) if ages else slice(None)].sum((-2, -1))


def link(is_probability: bool, value: Any, log_link: bool = False) -> Any:
    """Logit for probabilities, log for the rest. Certainties map to infinities."""
    with np.errstate(divide="ignore"):
        return np.log(value) - (np.log1p(-value) if is_probability and not log_link else 0)


def inverse_link(is_probability: bool, linear: float, log_link: bool = False) -> float:
    if is_probability:
        return math.exp(min(linear, 0)) if log_link else 0.5 + 0.5 * math.tanh(linear / 2)
    return math.exp(min(linear, 25))  # Far enough to count as runaway growth, and finite.


@dataclass(frozen=True, repr=False)
class Density(Terse):
    """One effect of population size on a simulated rate, on the rate's logit or log scale.

    It is `slope * (x - at) ** power`, where x is the number of breeding females (for Pradel, the
    index).

    Args:
        slope: The size of the effect.
        at: The x at which the effect is zero. By default, x at the start.
        log: Use log(x) - log(at), the Gompertz form.
        lag: Use the size this many years before.
        of: Count the "total" of females, or the "nonbreeders", in place of the breeders "N".
            With a life cycle it may be any size, and with movement "N at Oak" is of that site.
        stages: Count only breeders of these ages, such as "1" or "2+".
        per: Divide the size by this covariate.
        times: Multiply the effect by this covariate.
        power: 2 for the square term of an Allee effect.
        above: Act only on the excess of x over this threshold, as a change of slope.
        curve: Points (x, effect) joined by straight lines and level beyond the ends, in place
            of (x - at). It is still multiplied by `slope`.
        site_sd: The standard deviation of the slope between sites.
    """

    slope: float = 1.0
    _: KW_ONLY
    at: float | None = None
    log: bool = False
    lag: int = 0
    of: str = "N"
    stages: str | None = None
    per: str | None = None
    times: str | None = None
    power: int = 1
    above: float | None = None
    curve: Sequence[tuple[float, float]] | None = None
    site_sd: float = 0.0

    def __post_init__(self) -> None:
        tidy = vars(self)
        tidy["slope"] = check_number("A density slope", self.slope)
        tidy["site_sd"] = check_number("A slope's site_sd", self.site_sd, 0)
        tidy["lag"], tidy["power"] = (
            check_whole("lag", self.lag),
            check_whole("power", self.power, 1),
        )
        for name in ("at", "above"):
            if tidy[name] is not None:
                tidy[name] = check_number(name, tidy[name], 1e-9 if self.log else 0)
        tidy["of"] = str(self.of)
        if self.stages is not None:
            if self.of != "N":
                raise ModelError(f"stages picks among the breeders; drop it or of={self.of!r}.")
            tidy["stages"] = str(split_label(f"N[{self.stages}]")[1])
        if self.curve is not None:
            points = dict(self.curve).items()
            tidy["curve"] = tuple(
                sorted((check_number("curve", x), check_number("curve", y)) for x, y in points)
            )
            if len(points) < 2 or self.log or self.power > 1 or {self.at, self.above} != {None}:
                raise ModelError(
                    "A curve needs two points or more, and no at, log, power or above."
                )

    def effect(self, x: float, start: float) -> float:
        """The effect at `x`, in a population whose x began at `start`."""
        if self.curve is not None:
            return self.slope * float(np.interp(x, *np.transpose(self.curve)))
        origin = next(point for point in (self.above, self.at, start) if point is not None)
        # An empty stage has no logarithm, but may refill.
        distance = math.log(max(x, 1e-9) / max(origin, 1e-9)) if self.log else x - origin
        return self.slope * (distance if self.above is None else max(distance, 0)) ** self.power


def size_in(term: Density) -> str:
    """What the term counts, as formulas write it."""
    return f"N[{term.stages}]" if term.stages else term.of


@dataclass(frozen=True, repr=False)
class Rate(Terse):
    """A rate to simulate, such as `Rate(0.6, density=-0.02, sd=0.2)`.

    Effects act on the logit of a probability and on the log of any other rate.

    Args:
        value: The rate with every effect at zero; or (low, high), to draw it uniformly each year.
        density: A slope per female, zero at the starting size; or a `Density`; or several.
        sd: The standard deviation of the year effect. Each site has its own.
        ar: The share of that effect which lasts into the next year. `sd` is then of what is new.
        shared_sd: That of a further year effect, which all sites share.
        site_sd: That of a lasting difference between sites.
        covariates: A slope for each covariate, by name.
        groups: For a covariate that groups years, the sd of a random intercept. The classes of
            a rate that name the same one share its draws: {"year": 0.2} is a shared year effect.
            All sites share them too, except for "site" and "site:year".
        log_link: Whether effects act on the log of a probability, which then stops at 1.
    """

    value: float | tuple[float, float]
    _: KW_ONLY
    density: float | Density | Sequence[Density] = ()
    sd: float = 0.0
    shared_sd: float = 0.0
    site_sd: float = 0.0
    covariates: Mapping[str, float] = field(default_factory=dict)
    groups: Mapping[str, float] = field(default_factory=dict)
    log_link: bool = False
    ar: float = 0.0

    def __post_init__(self) -> None:
        tidy = vars(self)
        if isinstance(self.value, tuple | list) and len(self.value) == 2:
            low = check_number("A rate", self.value[0], 0)
            if self.log_link:
                raise ModelError("A rate that is drawn uniformly takes no log_link.")
            tidy["value"] = (low, check_number("A rate's upper end", self.value[1], low))
        else:
            tidy["value"] = check_number("A rate", self.value, 0)
        given = self.density if isinstance(self.density, tuple | list) else [self.density]
        tidy["density"] = tuple(d if isinstance(d, Density) else Density(d) for d in given)  # type: ignore[arg-type]
        for name in ("sd", "shared_sd", "site_sd"):
            tidy[name] = check_number(name, tidy[name], 0)
        tidy["ar"] = check_number("ar", self.ar)
        if abs(self.ar) > 1:
            raise ModelError(f"ar is a correlation, between -1 and 1, not {self.ar:g}.")
        for name, low in (("covariates", -math.inf), ("groups", 0)):
            if not isinstance(tidy[name], Mapping):
                raise ModelError(f"A rate's {name} are a dict, such as {{'rain': 0.3}}.")
            tidy[name] = {
                str(key): check_number(f"'{key}'", v, low) for key, v in tidy[name].items()
            }

    @property
    def densities(self) -> tuple[Density, ...]:
        """Every effect of density, whichever way it was given."""
        return vars(self)["density"]

    @classmethod
    def from_plain(cls, given: Any) -> "Rate":
        """A rate from itself, a number, a range, or its fields as read from JSON."""
        if isinstance(given, Rate):
            return cls.from_plain(asdict(given))
        if not isinstance(given, Mapping):
            return cls(given)
        density = given.get("density", ())
        terms = density if isinstance(density, tuple | list) else [density]
        terms = [build(Density, term) if isinstance(term, Mapping) else term for term in terms]
        return build(cls, {**given, "density": terms})
