"""Coefficients, and the matching of users' priors to them."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Literal

import numpy as np

from ddpop.errors import PriorError, did_you_mean
from ddpop.formula import Prior, parse_prior
from ddpop.formula.links import Link, from_link
from ddpop.rates.strata import RateClass

Role = Literal["intercept", "slope", "density", "curve", "sd", "correlation", "early", "first"]
_LIMITS = {
    "sd": "a standard deviation: its prior cannot be below zero",
    "correlation": "a correlation: its prior must allow values between -1 and 1",
}
_OWNER_AND_TERM = re.compile(r"(\w+(?:\[.*?\])?):(.*)", re.DOTALL)


@dataclass(frozen=True, eq=False)
class Coefficient:
    """One Stan variable: a coefficient, or several that have the same prior.

    It has either a `prior`, or a `pool`: a normal distribution with estimated parameters.
    `start` and `spread` are guesses at the posterior's mean and sd, used only for speed.
    """

    variable: str
    names: tuple[str, ...]
    role: Role
    prior: Prior | None = None
    pool: "Pool | None" = None
    start: float = 0.0
    spread: float = 1.0
    part_of: "Coefficient | None" = None  # the vector, with an entry for each site, that holds it

    @property
    def name(self) -> str:
        return self.names[0]

    @property
    def place(self) -> int:
        """In the vector that it is part of."""
        return self.part_of.names.index(self.name) if self.part_of else 0

    @property
    def is_constant(self) -> bool:
        return self.prior is not None and self.prior.is_constant

    @property
    def varies(self) -> bool:
        """Between draws. A pooled slope does not if the pool's mean is held and its sd is zero."""
        if self.pool and self.pool.sd.prior and self.pool.sd.prior.bounds == (0, 0):
            return bool(self.pool.mean and self.pool.mean.varies)
        return not self.is_constant

    @property
    def stated_priors(self) -> dict[str, str]:
        """The entries of `priors=` that give it this prior."""
        if self.prior is None:
            return {}
        keys = [f"{owner_and_term(self.name)[0]}:mean"] if self.prior.link else self.names
        return dict.fromkeys(keys, self.prior.stated)


@dataclass(frozen=True)
class Pool:
    mean: Coefficient | None
    sd: Coefficient


def normal(mean: float, sd: float) -> Prior:
    """A default prior, rounded so that it reads well."""
    return Prior("normal", (round(float(mean), 1), float(f"{sd:.2g}")))


def owner_and_term(coefficient: str) -> tuple[str, str]:
    """`survival[1:2]:density(N)` as `survival[1:2]` and `density(N)`."""
    match = _OWNER_AND_TERM.fullmatch(coefficient)
    assert match is not None
    return match[1], match[2]


def rate_of(coefficient: str) -> str:
    return owner_and_term(coefficient)[0].partition("[")[0]


def squeezed(key: str) -> str:
    """A key of `priors=`, without the spellings that make no difference."""
    return "".join(key.split()).replace("^", "**").replace("`", "")


class Register:
    """Collects a model's coefficients, giving each its prior and an unused Stan name."""

    def __init__(self, priors: Mapping[str, str] | None) -> None:
        self._owners: dict[Coefficient, RateClass] = {}
        self._given: dict[str, tuple[str, Prior]] = {}
        for key, text in (priors or {}).items():
            if squeezed(key) in self._given:
                raise PriorError(f"The prior for '{key}' is given twice.")
            self._given[squeezed(key)] = key, parse_prior(text, f"'{key}'")
        self._valid: dict[str, None] = {}
        self._used: set[str] = set()
        self._variables: set[str] = set()
        self._habits: dict[str, str] = {}

    def unused_variable(self, wanted: str) -> str:
        number = 1
        while (variable := wanted + (f"_{number}" if number > 1 else "")) in self._variables:
            number += 1
        self._variables.add(variable)
        return variable

    def add(
        self,
        owner: RateClass,
        suffix: str,
        term: str,
        role: Role,
        default: Prior | Pool,
        *,
        columns: Sequence[str] = (),
        start: float = 0.0,
        spread: float = 1.0,
        link: Link | None = None,
    ) -> list[Coefficient]:
        """Add a term's coefficients. Neighbouring columns with one prior become one vector.

        An intercept has a `link`, through which it takes a prior on the rate's mean.
        """

        def distribution(column: str) -> Prior | Pool:
            if isinstance(default, Pool):
                return default
            return self._prior(owner, term, column, role, link) or _suited(default, role)

        added = [
            Coefficient(
                self.unused_variable(f"{owner.variable}_{suffix}"),
                tuple(f"{owner.label}:{column}" for column in run),
                role,
                prior if isinstance(prior, Prior) else None,
                prior if isinstance(prior, Pool) else None,
                start,
                spread,
            )
            for prior, run in groupby(columns or [term], key=distribution)
        ]
        self._owners.update(dict.fromkeys(added, owner))
        return added

    def find(self, name: str) -> Coefficient | None:
        return next((c for c in self._owners if name in c.names), None)

    def given(self, *keys: str) -> Prior | None:
        """The user's prior for something that is no coefficient. The first key found wins."""
        self._valid.update(dict.fromkeys(keys))
        found = [squeezed(key) for key in keys if squeezed(key) in self._given][:1]
        self._used.update(found)
        return self._given[found[0]][1] if found else None

    def has_prior(self, owner: RateClass, term: str) -> bool:
        """Whether the user has given one."""
        return any(squeezed(scope + term) in self._given for scope in _scopes(owner))

    def intercept_prior(self, owner: RateClass, link: Link) -> Prior | None:
        """The user's, if there is one."""
        return self._prior(owner, "Intercept", "Intercept", "intercept", link)

    def _prior(
        self, owner: RateClass, term: str, column: str, role: Role, link: Link | None
    ) -> Prior | None:
        means = [f"{scope}:mean" for scope in (owner.label, owner.rate) if link]
        keys = [
            scope + name
            for scope in _scopes(owner)
            for name in (column, term, *(["mean"] if f"{scope}mean" in means else []))
        ]
        self._valid.update(dict.fromkeys(keys))
        winner = next((key for key in keys if squeezed(key) in self._given), None)
        if winner is None:
            return None
        self._used.add(squeezed(winner))
        prior = _suited(self._given[squeezed(winner)][1], role)
        if not prior.is_possible:
            raise PriorError(f"{keys[0]} is {_LIMITS[role]}.")
        if link and winner in means:
            return _on_rate(prior, link, winner)
        if link and (habit := _jags_habit(prior, link, owner)):
            self._habits[winner] = f"The prior for '{winner}', {prior}, {habit}"
        return prior

    def in_order(self, labels: Sequence[str]) -> tuple[Coefficient, ...]:
        """The coefficients by rate, what is shared first, then by class as in `labels`."""
        rates = [label.split("[")[0] for label in labels]

        def place(coefficient: Coefficient) -> tuple[int, int]:
            owner = self._owners[coefficient]
            rate = rates.index(owner.rate) if owner.rate in rates else len(rates)
            return rate, labels.index(owner.label) if owner.label in labels else -1

        return tuple(sorted(self._owners, key=place))

    def finish(self) -> list[str]:
        """Refuse keys that matched nothing. Returns a caution for each doubtful one."""
        valid = set(map(squeezed, self._valid))
        cautions = [*self._habits.values(), *self._lone_sd()]
        for short, (key, _) in self._given.items():
            if short not in valid:
                listed = sorted(self._valid, key=lambda name: (name.count(":"), name))
                raise PriorError(
                    f"The prior for '{key}' matches no coefficient."
                    f"{did_you_mean(key, listed)} The valid keys are:\n  " + "\n  ".join(listed)
                )
            if short not in self._used:
                cautions.append(
                    f"The prior for '{key}' has no effect: every coefficient that it matches has "
                    "a more specific prior. Remove it, or one of those."
                )
        return cautions

    def _lone_sd(self) -> Iterator[str]:
        terms = {owner_and_term(c.name)[1] for c in self._owners if c.role == "sd"}
        missed = sorted(
            term for term in terms if term.startswith("sd(") and term not in self._given
        )
        if "sd" in self._used and missed:
            yield (
                f"The prior for 'sd' reaches only count:sd, and not {' or '.join(missed)}. Write "
                f"'count:sd' if you mean that, or '{missed[0]}' for the random effects."
            )


def _scopes(owner: RateClass) -> tuple[str, ...]:
    """How a key may begin, the most specific first."""
    return f"{owner.label}:", f"{owner.rate}:", ""


def _suited(prior: Prior, role: Role) -> Prior:
    if role == "correlation":
        lowest, highest = prior.bounds
        prior = replace(prior, lower=-1.0) if lowest < -1 else prior
        return replace(prior, upper=1.0) if highest > 1 else prior
    return prior.cut_at_zero() if role == "sd" else prior


def _on_rate(prior: Prior, link: Link, key: str) -> Prior:
    linked = prior.on_rate(link)
    if linked.link is None or (linked.is_constant and not math.isfinite(linked.bounds[0])):
        span = "between 0 and 1" if link == "logit" else "above 0"
        raise PriorError(
            f"{key} is on the rate's own scale, so its prior must allow values {span}."
        )
    return linked


def _jags_habit(prior: Prior, link: Link, owner: RateClass) -> str:
    """Where a prior for an intercept looks like one for the rate itself, what that does."""
    lowest, highest = prior.bounds
    is_chance = lowest >= 0 and highest <= 1
    is_amount = link == "log" and prior.family == "uniform" and lowest == 0
    if prior.is_constant or not (is_chance or is_amount):
        return ""
    low, high = from_link(link, np.minimum(prior.bounds, 700))
    return (
        f"is on the {link} scale, where it forces {owner.rate} to lie between {low:.2g} and "
        f"{high:.2g}. For a prior on the rate itself, use the key '{owner.rate}:mean'."
    )
