"""What stands on an arrow: products of rates, complements and numbers, and sums of those."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np

from ddpop.formula.priors import number
from ddpop.rates.strata import RateClass, Stratum

Rates = Mapping[str, np.ndarray]  # by the label of each class; all of one shape, the batch's


@dataclass(frozen=True)
class Destination:
    """The share of survivors that go to one of k other sites, or that stay: a multinomial logit.

    With odds w = m / (1 - m) for each option, it is w / (k + sum(w)), or k / (k + sum(w)).
    So if all the options are alike, m is the probability of leaving.
    """

    options: tuple[RateClass, ...]
    chosen: RateClass | None

    def __call__(self, rates: Rates) -> np.ndarray:
        odds = {o: rates[o.label] / np.maximum(1 - rates[o.label], 1e-12) for o in self.options}
        return odds.get(self.chosen, len(odds)) / sum(odds.values(), len(odds))  # type: ignore[arg-type]

    def moved(self, rates: Rates) -> np.ndarray:
        """The share that go there; without a chosen site, that leave."""
        return self(rates) if self.chosen else 1 - self(rates)

    @property
    def _named(self) -> RateClass:
        origin = self.options[0].stratum
        return self.chosen or self.options[0].at(replace(origin, destination=None))

    @property
    def label(self) -> str:
        return self._named.label.replace(" towards ", " to ")

    @property
    def variable(self) -> str:
        return f"{self._named.variable}_{'goes' if self.chosen else 'stays'}"


Factor = RateClass | Destination


@dataclass(frozen=True)
class Product:
    factors: tuple[Factor, ...] = ()
    complements: tuple[Factor, ...] = ()  # each stands for 1 - itself
    number: float = 1.0

    def __call__(self, rates: Rates) -> np.ndarray:
        def value(factor: Factor) -> np.ndarray:
            return factor(rates) if isinstance(factor, Destination) else rates[factor.label]

        parts = [*map(value, self.factors), *(1 - value(c) for c in self.complements)]
        product = np.asarray(parts.pop() if parts and self.number == 1 else self.number)
        for part in parts:
            product = product * part
        return product

    def __mul__(self, other: "Product") -> "Product":
        complements = self.complements + other.complements
        return Product(self.factors + other.factors, complements, self.number * other.number)

    def joined(self, other: "Product") -> "Product | None":
        """Their sum, if that is a product: a * x + a * (1 - x) = a."""
        ours, theirs = (
            Counter([*((f, False) for f in p.factors), *((c, True) for c in p.complements)])
            for p in (self, other)
        )
        if ours == theirs:
            return replace(self, number=self.number + other.number)
        match [*(ours - theirs).elements()], [*(theirs - ours).elements()]:
            case [(x, False)], [(y, True)] if x == y and self.number == other.number:
                place = self.factors.index(x)
                return replace(self, factors=self.factors[:place] + self.factors[place + 1 :])
        return None


@dataclass(frozen=True)
class Expression:
    """A sum of products. The empty one is zero."""

    terms: tuple[Product, ...] = ()

    @classmethod
    def of(cls, *factors: Factor, unless: Factor | None = None, number: float = 1) -> "Expression":
        return cls((Product(factors, (unless,) if unless else (), float(number)),))

    def __call__(self, rates: Rates) -> np.ndarray:
        first, *others = [term(rates) for term in self.terms] or [np.zeros(())]
        return sum(others, first)

    def __mul__(self, other: "Expression") -> "Expression":
        return Expression(tuple(a * b for a in self.terms for b in other.terms))

    def __add__(self, other: "Expression") -> "Expression":
        terms = [*self.terms, *other.terms]
        for i, j in permutations(range(len(terms)), 2):
            if joined := terms[i].joined(terms[j]):
                rest = tuple(term for k, term in enumerate(terms) if k not in (i, j))
                return Expression((joined,)) + Expression(rest)
        return Expression(tuple(terms))

    def __str__(self) -> str:
        return self.written(lambda factor: factor.label)

    def written(self, name: Callable[[Factor], str], times: str = " * ") -> str:
        """In brackets if it is a sum, so that it can stand in a product."""
        terms = [
            times.join([*map(name, t.factors), *(f"(1 - {name(c)})" for c in t.complements)])
            for t in self.terms
        ]
        for place, term in enumerate(self.terms):
            if term.number != 1 or not terms[place]:
                terms[place] = " * ".join(filter(None, [terms[place], number(term.number)]))
        return terms[0] if len(terms) == 1 else f"({' + '.join(terms) or 0})"

    @property
    def is_one(self) -> bool:
        return self == Expression.of()

    @property
    def factors(self) -> tuple[Factor, ...]:
        return tuple(dict.fromkeys(f for t in self.terms for f in t.factors + t.complements))

    @property
    def classes(self) -> tuple[RateClass, ...]:
        """The rates that it reads."""
        groups = (f.options if isinstance(f, Destination) else [f] for f in self.factors)
        return tuple(dict.fromkeys(rate for group in groups for rate in group))

    @property
    def rest(self) -> "Expression":
        """One minus a lone rate or number."""
        (term,) = self.terms
        return Expression((Product((), term.factors, 1 if term.factors else 1 - term.number),))

    def at(self, stratum: Stratum) -> "Expression":
        return self.mapped(lambda rate: rate.at(stratum))

    def mapped(self, new: Callable[[RateClass], RateClass | None]) -> "Expression":
        """With other rates in place of its own. None drops a factor."""

        def each(factors: tuple[Factor, ...]) -> tuple[Factor, ...]:
            return tuple(filter(None, (new(f) if isinstance(f, RateClass) else f for f in factors)))

        terms = (Product(each(t.factors), each(t.complements), t.number) for t in self.terms)
        return sum((Expression((term,)) for term in terms), Expression())
