"""Coefficients, and the matching of users' priors to them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Literal

from ddpop.errors import PriorError, did_you_mean
from ddpop.formula import Prior, parse_prior

Role = Literal["intercept", "slope", "density", "curve", "sd", "early"]
_OWNER_AND_TERM = re.compile(r"(\w+(?:\[[^\]]*\])?):(.*)", re.DOTALL)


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

    @property
    def name(self) -> str:
        return self.names[0]

    @property
    def is_constant(self) -> bool:
        return self.prior is not None and self.prior.is_constant


@dataclass(frozen=True)
class Pool:
    mean: Coefficient | None
    sd: Coefficient


@dataclass(frozen=True)
class Owner:
    """Whose coefficient it is: a rate class, or the classes that share it."""

    rate: str
    label: str
    variable: str


def normal(mean: float, sd: float) -> Prior:
    """A default prior, rounded so that it reads well."""
    return Prior("normal", (round(float(mean), 1), float(f"{sd:.2g}")))


def owner_and_term(coefficient: str) -> tuple[str, str]:
    """`survival[1:2]:density(N)` as `survival[1:2]` and `density(N)`."""
    match = _OWNER_AND_TERM.fullmatch(coefficient)
    assert match is not None
    return match[1], match[2]


def _squeezed(key: str) -> str:
    return "".join(key.split()).replace("^", "**").replace("`", "")


class Register:
    """Collects a model's coefficients, giving each its prior and an unused Stan name."""

    def __init__(self, priors: Mapping[str, str] | None) -> None:
        self._owners: dict[Coefficient, Owner] = {}
        self._given: dict[str, tuple[str, Prior]] = {}
        for key, text in (priors or {}).items():
            if _squeezed(key) in self._given:
                raise PriorError(f"The prior for '{key}' is given twice.")
            self._given[_squeezed(key)] = key, parse_prior(text, f"'{key}'")
        self._valid: dict[str, None] = {}
        self._used: set[str] = set()
        self._variables: set[str] = set()

    def unused_variable(self, wanted: str) -> str:
        number = 1
        while (variable := wanted + (f"_{number}" if number > 1 else "")) in self._variables:
            number += 1
        self._variables.add(variable)
        return variable

    def add(
        self,
        owner: Owner,
        suffix: str,
        term: str,
        role: Role,
        default: Prior | Pool,
        *,
        columns: Sequence[str] = (),
        start: float = 0.0,
        spread: float = 1.0,
    ) -> list[Coefficient]:
        """Add a term's coefficients. Neighbouring columns with one prior become one vector."""

        def law(column: str) -> Prior | Pool:
            if isinstance(default, Pool):
                return default
            return self._prior(owner, term, column, role, default)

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
            for prior, run in groupby(columns or [term], key=law)
        ]
        self._owners.update(dict.fromkeys(added, owner))
        return added

    def _prior(self, owner: Owner, term: str, column: str, role: Role, default: Prior) -> Prior:
        scopes = (f"{owner.label}:", f"{owner.rate}:", "")
        keys = [scope + name for scope in scopes for name in (column, term)]
        self._valid.update(dict.fromkeys(keys))
        winner = next((key for key in map(_squeezed, keys) if key in self._given), None)
        prior = default
        if winner is not None:
            self._used.add(winner)
            prior = self._given[winner][1]
        if role == "sd" and not (prior := prior.cut_at_zero()).is_possible:
            raise PriorError(f"{keys[0]} is a standard deviation: its prior cannot be below zero.")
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
        """Refuse keys that matched nothing. Returns a caution for each that was overruled."""
        valid = set(map(_squeezed, self._valid))
        cautions = []
        for squeezed, (key, _) in self._given.items():
            if squeezed not in valid:
                listed = sorted(self._valid, key=lambda name: (name.count(":"), name))
                raise PriorError(
                    f"The prior for '{key}' matches no coefficient."
                    f"{did_you_mean(key, listed)} The valid keys are:\n  " + "\n  ".join(listed)
                )
            if squeezed not in self._used:
                cautions.append(
                    f"The prior for '{key}' has no effect: every coefficient that it matches has "
                    "a more specific prior. Remove it, or one of those."
                )
        return cautions
