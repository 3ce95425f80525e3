"""The options of `ipm`."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

from ddpop.arguments import as_list, check_choice, check_whole
from ddpop.errors import ModelError
from ddpop.lifecycle import Graph, LifeCycle
from ddpop.lifecycle.births import BROOD_FAMILIES
from ddpop.models.options import Options
from ddpop.observations.count_options import COUNT_ERRORS
from ddpop.rates.classes import MOST_STAGES

ALL_GROUPS = "all"


@dataclass(frozen=True)
class IpmOptions(Options):
    count_error: str = "auto"
    stages: int | None = None
    sex_ratio: float = 0.5
    immigrant_stage: int | None = None
    first_breeding: int | Sequence[int | None] = 1
    closed: bool = False
    life_cycle: LifeCycle | str | Sequence[str] | None = None
    sexes: int = 1
    unseen: str | Sequence[str] = ()
    brood_family: str = "auto"

    def check(self, years: Sequence[int]) -> None:
        super().check(years)
        check_choice("count_error", self.count_error, ("auto", *COUNT_ERRORS))
        check_choice("brood_family", self.brood_family, ("auto", *BROOD_FAMILIES))
        if self.closed not in (True, False):
            raise ModelError(f"closed must be True or False, not {self.closed!r}.")
        check_choice("latent", self.latent, ("auto", "continuous", "exact"))
        check_whole("sexes", self.sexes, 1, 2)
        if self.sexes == 2 and (self.group is not None or self.sex_ratio == 1):
            raise ModelError(
                "sexes=2 uses the marks and the young of both sexes. Leave out group= and "
                "sex_ratio=1."
            )
        if self.graph and (self.stages is not None or self.first_breeding != 1):
            raise ModelError(
                "stages= and first_breeding= define a life cycle. Give either them or life_cycle=."
            )
        if self.stages is not None:
            latest = max(filter(None, self.starting_ages))
            name = "stages" + f", with first breeding as late as age {latest}," * (latest > 2)
            check_whole(name, self.stages, max(latest, 2), MOST_STAGES)
        if self.immigrant_stage is not None:
            check_whole("immigrant_stage", self.immigrant_stage, 1, MOST_STAGES)
        share = self.sex_ratio
        if isinstance(share, bool) or not (isinstance(share, Real) and 0 < share <= 1):
            raise ModelError(
                "sex_ratio is the share of females among offspring, above 0 and up to 1, "
                f"not {self.sex_ratio!r}."
            )

    @cached_property
    def graph(self) -> Graph | None:
        """Of the life cycle, if the user wrote one."""
        return None if self.life_cycle is None else Graph(str(LifeCycle(self.life_cycle)))

    @property
    def hidden(self) -> list[str]:
        return [str(name) for name in as_list(self.unseen)]

    def as_plain(self) -> dict[str, Any]:
        lines = {"life_cycle": str(self.graph).split("\n")} if self.graph else {}
        return super().as_plain() | lines

    @property
    def starting_ages(self) -> tuple[int, int | None]:
        """The earliest age of first breeding, and the latest if there is one."""
        if self.graph:
            return self.graph.starting_ages
        given = as_list(self.first_breeding)
        is_open = len(given) == 2 and given[1] is None
        ages = [
            check_whole("Each age in first_breeding", a, 1, MOST_STAGES)
            for a in given[: 1 if is_open else None]
        ]
        if len(ages) not in (1, 2) or ages[0] > ages[-1]:
            raise ModelError(
                "first_breeding is one age, or the earliest and the latest, such as (2, 4), not "
                f"{self.first_breeding!r}."
            )
        return ages[0], None if is_open else ages[-1]
