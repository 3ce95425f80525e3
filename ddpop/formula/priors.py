"""Priors, written as in Stan: `normal(0, 1) T[0, ]`, `0.05 - exponential(1)`."""

import math
import re
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ddpop.errors import PriorError, did_you_mean
from ddpop.formula.links import Link, from_link, to_link
from ddpop.habits.priors import prior_called


class _Family(NamedTuple):
    arguments: tuple[str, ...]
    lowest: float = -math.inf
    highest: float = math.inf


_FAMILIES = {
    "normal": _Family(("mean", "sd")),
    "student_t": _Family(("df", "mean", "scale")),
    "cauchy": _Family(("mean", "scale")),
    "logistic": _Family(("mean", "scale")),
    "double_exponential": _Family(("mean", "scale")),
    "uniform": _Family(("lower", "upper")),
    "exponential": _Family(("rate",), 0),
    "gamma": _Family(("shape", "rate"), 0),
    "inv_gamma": _Family(("shape", "scale"), 0),
    "lognormal": _Family(("meanlog", "sdlog"), 0),
    "beta": _Family(("a", "b"), 0, 1),
    "constant": _Family(("value",)),
}
_ANY_SIGN = ("mean", "meanlog", "lower", "upper", "value")
_NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_PRIOR = re.compile(
    rf"(?:(?P<shift>{_NUMBER})? ?(?P<sign>[-+]) ?)?"
    r"(?P<family>[A-Za-z_]+) ?\((?P<arguments>[^()]*)\)"
    rf"(?: ?T ?\[ ?(?P<lower>{_NUMBER})? ?, ?(?P<upper>{_NUMBER})? ?\])?"
)
_MOST_CHARACTERS = 200


def number(value: float) -> str:
    return repr(float(value) + 0.0).removesuffix(".0")


@dataclass(frozen=True)
class Prior:
    """The distribution of `shift + sign * family(arguments)`, cut to `lower` and `upper`.

    With a `link`, that is the distribution of a rate, and the coefficient is the linked rate.
    """

    family: str
    arguments: tuple[float, ...]
    shift: float = 0.0
    sign: int = 1
    lower: float = -math.inf
    upper: float = math.inf
    link: Link | None = None

    def __str__(self) -> str:
        return f"{self.stated} on the rate" if self.link else self.stated

    @property
    def stated(self) -> str:
        """The text that `parse_prior` reads."""
        text = f"{self.family}({', '.join(map(number, self.arguments))})"
        if self.is_moved:
            text = f"{number(self.shift)} {'-' if self.sign < 0 else '+'} {text}"
        cuts = [number(cut) if math.isfinite(cut) else "" for cut in (self.lower, self.upper)]
        return f"{text} T[{', '.join(cuts)}]" if any(cuts) else text

    @property
    def is_moved(self) -> bool:
        return self.shift != 0 or self.sign < 0

    @property
    def is_constant(self) -> bool:
        return self.family == "constant"

    @property
    def bounds(self) -> tuple[float, float]:
        """The lowest and highest value that the coefficient can take."""
        if self.link:
            with np.errstate(divide="ignore"):
                lowest, highest = to_link(self.link, np.array(self._unlinked.bounds))
            return float(lowest), float(highest)
        family = _FAMILIES[self.family]
        ends = (family.lowest, family.highest)
        if self.family in ("uniform", "constant"):
            ends = (self.arguments[0], self.arguments[-1])
        lowest, highest = sorted(self.shift + self.sign * end for end in ends)
        return max(lowest, self.lower), min(highest, self.upper)

    @property
    def is_possible(self) -> bool:
        lowest, highest = self.bounds
        return lowest <= highest if self.is_constant else lowest < highest

    def cut_at_zero(self) -> "Prior":
        return self if self.bounds[0] >= 0 else replace(self, lower=0.0)

    def on_rate(self, link: Link) -> "Prior":
        """This as the prior of a rate, cut to the values that the rate can take."""
        cut = self.cut_at_zero()
        cut = replace(cut, upper=1.0) if link == "logit" and cut.bounds[1] > 1 else cut
        return replace(cut, link=link) if cut.is_possible else cut

    @property
    def _unlinked(self) -> "Prior":
        return replace(self, link=None)

    def log_density(self, values: np.ndarray) -> np.ndarray:
        """The normalised log density. A constant has none."""
        if self.link:
            stretch = values - 2 * np.logaddexp(0, values) * (self.link == "logit")
            return self._unlinked.log_density(from_link(self.link, values)) + stretch
        distribution = self._distribution()
        lowest, highest = self.bounds
        inside = (values >= lowest) & (values <= highest)
        low, high = self._cut_probabilities()
        density = distribution.logpdf(self.sign * (values - self.shift)) - np.log(high - low)
        return np.where(inside, density, -np.inf)

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> np.ndarray:
        return self.quantiles(rng.random(size))

    def quantiles(self, shares: Any) -> np.ndarray:
        if self.link:
            return to_link(self.link, self._unlinked.quantiles(shares))
        if self.is_constant:
            return np.full(np.shape(shares), self.bounds[0])
        low, high = self._cut_probabilities()[:: self.sign]
        return self.shift + self.sign * self._distribution().ppf(
            low + (high - low) * np.array(shares)
        )

    def _cut_probabilities(self) -> np.ndarray:
        return np.sort(self._distribution().cdf(self.sign * (np.array(self.bounds) - self.shift)))

    def _distribution(self) -> Any:
        from scipy import stats

        first, last = self.arguments[0], self.arguments[-1]
        return {
            "normal": lambda: stats.norm(first, last),
            "student_t": lambda: stats.t(*self.arguments),
            "cauchy": lambda: stats.cauchy(first, last),
            "logistic": lambda: stats.logistic(first, last),
            "double_exponential": lambda: stats.laplace(first, last),
            "uniform": lambda: stats.uniform(first, last - first),
            "exponential": lambda: stats.expon(scale=1 / first),
            "gamma": lambda: stats.gamma(first, scale=1 / last),
            "inv_gamma": lambda: stats.invgamma(first, scale=last),
            "lognormal": lambda: stats.lognorm(last, scale=math.exp(first)),
            "beta": lambda: stats.beta(first, last),
        }[self.family]()


def parse_prior(text: str, key: str = "a coefficient") -> Prior:
    """Read a prior. `key` says in errors what the prior was meant for."""

    def refuse(reason: str) -> PriorError:
        return PriorError(f"The prior for {key}, {str(text)[:_MOST_CHARACTERS]!r}, {reason}")

    is_text = isinstance(text, str) and len(text) <= _MOST_CHARACTERS
    match = _PRIOR.fullmatch(" ".join(text.split())) if is_text else None
    if not match:
        raise refuse(
            "cannot be read. Write text such as 'normal(0, 1)', 'normal(0, 10) T[-5, 5]', "
            "'0.05 - exponential(1)' or 'constant(0)'."
        )
    name = match["family"]
    if name not in _FAMILIES:
        if ours := prior_called(name, match["arguments"]):
            whole = (
                match.string[: match.start("family")]
                + ours
                + match.string[match.end("arguments") + 1 :]
            )
            jags = " Unlike dnorm in JAGS, normal takes a standard deviation." * (name == "dnorm")
            raise refuse(f"is not written as in Stan.{jags} Write `{whole!r}`.")
        raise refuse(
            f"names an unknown distribution.{did_you_mean(name, _FAMILIES)} "
            f"Choose from {', '.join(_FAMILIES)}."
        )
    wanted = _FAMILIES[name].arguments
    words = [word.strip() for word in match["arguments"].split(",")]
    if len(words) != len(wanted) or not all(re.fullmatch(_NUMBER, word) for word in words):
        raise refuse(f"needs plain numbers: {name}({', '.join(wanted)}).")
    prior = Prior(
        name,
        tuple(map(float, words)),
        float(match["shift"] or 0),
        -1 if match["sign"] == "-" else 1,
        float(match["lower"] or -math.inf),
        float(match["upper"] or math.inf),
    )
    if not all(map(math.isfinite, (*prior.arguments, prior.shift))):
        raise refuse("has a number that is too large.")
    for argument, value in zip(wanted, prior.arguments, strict=True):
        if argument not in _ANY_SIGN and value <= 0:
            raise refuse(f"needs its {argument} above zero.")
    if not prior.is_possible or (name == "uniform" and prior.arguments[0] > prior.arguments[1]):
        raise refuse("leaves no possible value. Check its bounds.")
    return prior
