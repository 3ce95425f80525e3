"""What follows from the lines of a life cycle: its stages, their ages, and its rates."""

import re
from dataclasses import replace
from functools import cached_property

from ddpop.ages import AgeClass
from ddpop.errors import ModelError
from ddpop.lifecycle.lines import Line, read_line
from ddpop.lifecycle.validation import YOUNG, validate
from ddpop.rates.strata import RateClass

_MOST_LINES, _MOST_CHARACTERS = 400, 40_000
_BREEDING = {"n": True, "breeder": True, "nonbreeder": False, "total": None}


class Graph:
    def __init__(self, text: str) -> None:
        if len(text) > _MOST_CHARACTERS:
            raise ModelError(f"A life cycle may have {_MOST_CHARACTERS:,} characters at most.")
        rows = [row.partition("#")[0].strip() for row in text.split("\n")]
        if not 0 < sum(map(bool, rows)) <= _MOST_LINES:
            raise ModelError(
                f"A life cycle has from 1 to {_MOST_LINES} lines, such as 'young -> adult: "
                f"survival[young]', and this one has {sum(map(bool, rows))}."
            )
        self.lines = tuple(read_line(number, row) for number, row in enumerate(rows, 1) if row)
        validate(self.lines)

    def __str__(self) -> str:
        return "\n".join(line.text for line in self.lines)

    @cached_property
    def stages(self) -> tuple[str, ...]:
        """Those at the census: the breeders, then the others, each youngest first."""
        named = dict.fromkeys(stage for line in self.lines for stage in (line.origin, line.target))
        stages = (stage for stage in named if stage != YOUNG)
        return tuple(sorted(stages, key=lambda s: (s not in self.mothers, self.ages[s].first)))

    @cached_property
    def mothers(self) -> set[str]:
        return {line.origin for line in self.lines if line.births}

    @cached_property
    def counted(self) -> dict[str, str]:
        """The rates that are numbers of offspring, each with the stage that those are born into."""
        return {c.rate: x.target for x in self.lines if x.births for c in x.births.classes}

    @cached_property
    def rates_of_both_sexes(self) -> set[str]:
        """Those on the arrows that males follow too."""
        return {c.rate for x in self.lines if not x.births for c in x.probability.classes}

    @cached_property
    def starting_ages(self) -> tuple[int, int | None]:
        """The earliest age of breeding, and that from which all breed, if there is one."""
        earliest = min(self.ages[stage].first for stage in self.mothers)
        lasts = [self.ages[stage].last for stage in self.stages if stage not in self.mothers]
        return earliest, None if None in lasts else max([earliest, *(n + 1 for n in lasts if n)])

    @cached_property
    def rates_of_young(self) -> set[str]:
        """Those that set the number of this year's young."""
        births = (line for line in self.lines if line.target == YOUNG and line.births)
        own = {c.rate for x in births for c in (x.probability * x.births).classes}  # type: ignore[operator]
        return {"sex_ratio", "brood_dispersion", *own}

    @cached_property
    def ages(self) -> dict[str, AgeClass]:
        """The ages that each stage can hold. One that is still reached after any loop is open."""
        births = {line.target for line in self.lines if line.births}
        reached, ages = births & {YOUNG}, dict[str, list[int]]()
        longest = len({line.target for line in self.lines})
        for age in range(2 * longest + 2):
            for stage in reached:
                ages.setdefault(stage, []).append(age)
            reached = {x.target for x in self.lines if x.origin in reached and not x.births}
            reached |= births - {YOUNG} if not age else set()
        return {s: AgeClass(a[0], None if a[-1] > longest else a[-1]) for s, a in ages.items()}

    @cached_property
    def classes(self) -> dict[RateClass, list[Line]]:
        """Each with the ages of the stages that it acts on, and the lines that it stands in."""
        found: dict[RateClass, list[Line]] = {}
        for line in self.lines:
            for rate in (*line.probability.classes, *(line.births.classes if line.births else ())):
                found.setdefault(rate, []).append(line)
        return {
            replace(rate, ages=AgeClass.spanning(self.ages[x.origin] for x in lines)): lines
            for rate, lines in found.items()
        }

    def select(self, name: str) -> tuple[str, ...] | None:
        """The stages that a name stands for, such as `breeder`, `total`, `N[2+]` or `1+`.

        None if it is no such name, or would cut a stage in two.
        """
        for spelt in (str, _folded):
            if same := [stage for stage in self.ages if spelt(stage) == spelt(name)]:
                return tuple(same)
        word, _, label = name.removesuffix("]").partition("[")
        try:
            ages = AgeClass.parse(label or (word if word[:1].isdigit() else "1+"))
        except ValueError:
            return None
        if not (word[:1].isdigit() or _folded(word) in _BREEDING):
            return None
        breeds = _BREEDING.get(_folded(word))
        stages = [
            stage
            for stage in (*self.ages.keys() & {YOUNG}, *self.stages)
            if ages.overlaps(self.ages[stage]) and breeds in (None, stage in self.mothers)
        ]
        return tuple(stages) if all(ages.covers(self.ages[s]) for s in stages) else None


def _folded(name: str) -> str:
    return re.sub(r"[ _-]|s$", "", name.casefold())
