"""Decide the age classes of each rate, and the number of stages, from data and formulas."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from ddpop.ages import AgeClass
from ddpop.formula import Formula, Span, parse_formula
from ddpop.rates.strata import RateClass

MOST_STAGES = 20
USUAL_STAGES = 4  # the data alone never ask for more
_ANY_AGE = frozenset(range(MOST_STAGES + 2))


@dataclass(frozen=True)
class Resolution:
    """Where some data split a rate's ages. A split at k parts the ages below k from the rest."""

    usual: frozenset[int] = frozenset()
    possible: frozenset[int] = _ANY_AGE
    reason: str = ""  # why no more are possible

    @classmethod
    def of_table(cls, name: str, labels: Iterable[str]) -> "Resolution":
        """A row can inform only a class that holds all its ages."""
        rows = sorted({AgeClass.parse(label) for label in labels}, key=lambda a: (a.first, str(a)))
        possible = {age for age in _ANY_AGE if not any(age in a and age - 1 in a for a in rows)}
        reason = f"the {name} table has the ages {', '.join(map(str, rows))}"
        return cls(frozenset(possible & {a.first for a in rows}), frozenset(possible), reason)

    @classmethod
    def up_to(cls, known: int | None, usual: Iterable[int], reason: str) -> "Resolution":
        """Ages are told apart below `known`, or all of them."""
        possible = _ANY_AGE if known is None else frozenset(range(known + 1))
        return cls(frozenset(usual), possible, reason)


@dataclass(frozen=True)
class Scope:
    """A rate's ages, what each data source resolves of them, and its formula if none is given."""

    ages: AgeClass
    resolutions: Sequence[Resolution]
    shapes_stages: bool  # whether the life cycle must tell its classes apart
    default: str

    @property
    def usual(self) -> set[int]:
        splits = {age for resolution in self.resolutions for age in resolution.usual}
        allowed = (age for age in splits if not self.obstacle([age]))
        return {self.ages.first, *(age for age in allowed if age in self.ages)}

    def obstacle(self, splits: Iterable[int]) -> Resolution | None:
        inner = {age for age in splits if age in self.ages and age > self.ages.first}
        return next((r for r in self.resolutions if not inner <= r.possible), None)


@dataclass(frozen=True)
class Classes:
    stages: int  # the age from which all are alike
    formulas: Mapping[RateClass, Formula]  # by rate, youngest class first
    members: Mapping[RateClass, Sequence[str]] = field(default_factory=dict)  # if it goes by stages

    def of(self, rate: str) -> list[RateClass]:
        """Empty for a rate that the model does not have."""
        return [own for own in self.formulas if own.rate == rate]

    def at(self, rate: str, age: int, stage: str = "") -> RateClass:
        return next(
            own
            for own in self.of(rate)
            if (stage in self.members[own] if own in self.members else own.ages and age in own.ages)
        )

    def oldest(self, *rates: str) -> int:
        """The age at which the last class of any of these rates starts."""
        classes = (own for rate in rates for own in self.of(rate) if own not in self.members)
        return max((own.ages.first for own in classes if own.ages), default=0)


def decide_classes(
    formulas: Sequence[Formula],
    scopes: Mapping[str, Scope],
    stages: int | None,
    fewest: int,
    seen_ages: Iterable[int],
) -> Classes:
    """`seen_ages` are those that other tables would like stages for."""
    usual = [age for scope in scopes.values() if scope.shapes_stages for age in scope.usual]
    wanted = [fewest, min(max([1, *usual, *seen_ages]), USUAL_STAGES)]
    limit = stages or MOST_STAGES
    for formula in formulas:
        for ages in formula.ages if formula.rate in scopes else ():
            scope = scopes[formula.rate]
            _check_class(formula, ages, scope)
            if scope.shapes_stages:
                wanted += _staged(ages, formula.left.find(str(ages)), limit)
        for density in formula.densities:
            wanted += [n for ages in density.ages for n in _staged(ages, density.span, limit)]
    stages = stages or max(wanted)
    assigned = {
        RateClass.of(rate, "" if ages == scope.ages else ages, ages): formula
        for rate, scope in scopes.items()
        for ages, formula in _assign(rate, formulas, scope, stages).items()
    }
    return Classes(stages, assigned)


def _check_class(formula: Formula, ages: AgeClass, scope: Scope) -> None:
    span, rate = formula.left.find(str(ages)), formula.rate
    if ages.first < scope.ages.first:
        raise span.error(f"The ages of {rate} start at {scope.ages.first}.")
    if not scope.ages.covers(AgeClass(ages.first, ages.last or ages.first)):
        raise span.error(f"The ages of {rate} end at {scope.ages.last}: all start a year later.")
    if obstacle := scope.obstacle(ages.splits):
        pooled = max(
            age for age in range(scope.ages.first, ages.first + 1) if not scope.obstacle([age])
        )
        raise span.error(
            f"{rate}[{ages}] cannot be separated from other ages: {obstacle.reason}. "
            f"Pool it, as in {rate}[{pooled}+]."
        )


def _staged(ages: AgeClass, span: Span, limit: int) -> list[int]:
    if (needed := max(ages.splits)) > limit:
        more = f", or set stages={needed}" * (needed <= MOST_STAGES)
        raise span.error(f"With {limit} stages the oldest class is {limit}+. Use that{more}.")
    return [needed]


def _assign(
    rate: str, formulas: Iterable[Formula], scope: Scope, stages: int
) -> dict[AgeClass, Formula]:
    own = [formula for formula in formulas if formula.rate == rate]
    for formula in (formula for formula in own if formula.named):
        raise formula.left.find(formula.named[0]).error(
            f"'{formula.named[0]}' is not an age class such as 0, 2+ or 1:2."
        )
    named: dict[AgeClass, Formula] = {}
    for formula in own:
        for ages in formula.ages:
            if other := next((other for other in named if other.overlaps(ages)), None):
                raise formula.left.error(
                    f"{rate}[{ages}] overlaps {rate}[{other}]. Give each age one formula."
                )
            named[AgeClass(ages.first, scope.ages.last) if ages.last is None else ages] = formula
    splits = {age for age in scope.usual if age <= stages}.union(*(a.splits for a in named))
    firsts = sorted(age for age in splits if age in scope.ages)
    lasts = [*(first - 1 for first in firsts[1:]), scope.ages.last]
    rest = [
        piece
        for piece in map(AgeClass, firsts, lasts)
        if not any(ages.overlaps(piece) for ages in named)
    ]
    default = default_formula(rate, own, scope.default, is_needed=bool(rest))
    assigned = named | dict.fromkeys(rest, default)
    return dict(sorted(assigned.items(), key=lambda item: item[0].first))


def default_formula(rate: str, own: Sequence[Formula], terms: str, is_needed: bool) -> Formula:
    """For the classes that none of the rate's `own` formulas names."""
    bare = [formula for formula in own if not formula.classes]
    if len(bare) > 1:
        raise bare[1].left.error(f"There are two formulas for {rate}. Keep one, or name classes.")
    if bare and not is_needed:
        raise bare[0].left.error(f"Every class of {rate} has its own formula. Remove this one.")
    return bare[0] if bare else parse_formula(f"{rate} ~ {terms}")
