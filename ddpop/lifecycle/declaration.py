"""A life cycle as users write it, and the ready-made ones that `stages=` writes."""

from collections.abc import Iterable, Iterator, Mapping

from ddpop.ages import single_ages
from ddpop.errors import ModelError
from ddpop.lifecycle.births import HURDLE
from ddpop.lifecycle.graph import Graph
from ddpop.lifecycle.validation import YOUNG
from ddpop.rates.classes import Classes


class LifeCycle:
    """Stages, and the arrows that lead from one census to the next. It prints as its own text.

    Each line is `origin -> target: product`, where the product is of rates, complements such as
    `(1 - breeding)`, and numbers. The arrows from one stage exclude each other, and what is left
    dies. A rate is a probability, except in `births(rate)`, where it is offspring per female.
    `young` are this year's offspring; births into another stage arrive at the next census.

    Args:
        lines: One arrow each, or several on lines of their own. `#` starts a comment.

    Raises:
        ModelError: The cycle cannot work, or has more than 60 stages.

    Example:
        >>> cycle = ddpop.LifeCycle(
        ...     "adult -> young: births(fecundity)",
        ...     "young -> adult: survival[young]",
        ...     "adult -> adult: survival[adult]",
        ... )
        >>> ddpop.ipm("survival[adult] ~ 1", data=data, life_cycle=cycle)
    """

    def __init__(self, *lines: "str | Iterable[str]") -> None:
        self._graph = Graph("\n".join(text for given in lines for text in _texts(given)))

    @property
    def stages(self) -> tuple[str, ...]:
        """The stages at the census: those that give birth, then the others, each youngest first."""
        return self._graph.stages

    @property
    def rates(self) -> tuple[str, ...]:
        """The rate classes on its arrows."""
        return tuple(rate.label for rate in self._graph.classes)

    def __iter__(self) -> Iterator[str]:
        return (line.text for line in self._graph.lines)

    def __repr__(self) -> str:
        return str(self._graph)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LifeCycle) and str(self) == str(other)

    def __hash__(self) -> int:
        return hash(str(self))


def _texts(given: object) -> list[str]:
    texts = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if isinstance(given, Mapping | bytes) or not all(isinstance(text, str) for text in texts):
        raise ModelError(
            "A life cycle is lines of text, such as 'young -> adult: survival[young]', and not "
            f"a {type(given).__name__}."
        )
    return list(map(str, texts))


def by_age(classes: Classes, earliest: int, latest: int | None) -> LifeCycle:
    """Females that start to breed between two ages, and then breed every year."""
    oldest = classes.stages
    breeders = {ages.first: f"N[{ages}]" for ages in single_ages(earliest, oldest)}
    waiting = {
        a.first: f"nonbreeders[{a}]" for a in single_ages(1, oldest)[: latest and latest - 1]
    }
    births, rates = (
        ("{} * births({})", HURDLE) if classes.of(HURDLE[0]) else ("births({})", ["fecundity"])
    )
    lines = [
        f"{stage} -> young: {births.format(*(classes.at(rate, age).label for rate in rates))}"
        for age, stage in breeders.items()
    ]
    for age, origin in ((0, YOUNG), *breeders.items(), *waiting.items()):
        stays = " * ".join(
            classes.at(r, age).label for r in ("survival", "fidelity") if classes.of(r)
        )
        older = min(age + 1, oldest)
        if origin in breeders.values() or age + 1 == latest:
            lines.append(f"{origin} -> {breeders[older]}: {stays}")
        elif age + 1 < earliest:
            lines.append(f"{origin} -> {waiting[older]}: {stays}")
        else:
            starts = classes.at("maturation", age + 1).label
            lines.append(f"{origin} -> {breeders[older]}: {stays} * {starts}")
            lines.append(f"{origin} -> {waiting[older]}: {stays} * (1 - {starts})")
    return LifeCycle(*lines)
