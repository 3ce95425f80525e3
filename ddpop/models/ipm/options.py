"""The options of `ipm`."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

from ddpop.arguments import as_list, check_choice, check_whole
from ddpop.errors import ModelError
from ddpop.models.options import Options
from ddpop.rates.classes import MOST_STAGES
from ddpop.sources.count_options import COUNT_ERRORS

ALL_GROUPS = "all"


@dataclass(frozen=True)
class IpmOptions(Options):
    count_error: str = "auto"
    stages: int | None = None
    sex_ratio: float = 0.5
    immigrant_stage: int | None = None
    first_breeding: int | Sequence[int] = 1
    closed: bool = False

    def check(self, years: Sequence[int]) -> None:
        super().check(years)
        check_choice("count_error", self.count_error, ("auto", *COUNT_ERRORS))
        if self.closed not in (True, False):
            raise ModelError(f"closed must be True or False, not {self.closed!r}.")
        check_choice("latent", self.latent, ("auto", "continuous", "exact"))
        latest = self.starting_ages[1]
        if self.stages is not None:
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

    @property
    def starting_ages(self) -> tuple[int, int]:
        """The earliest and the latest age of first breeding."""
        ages = [
            check_whole("Each age in first_breeding", a, 1, MOST_STAGES)
            for a in as_list(self.first_breeding)
        ]
        if len(ages) not in (1, 2) or ages[0] > ages[-1]:
            raise ModelError(
                "first_breeding is one age, or the earliest and the latest, such as (2, 4), not "
                f"{self.first_breeding!r}."
            )
        return ages[0], ages[-1]
