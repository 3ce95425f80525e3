"""The options of `pradel`."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np

from ddpop.arguments import check_choice, check_whole
from ddpop.errors import ModelError
from ddpop.formula.terms import SITE_NAMES
from ddpop.models.options import Options


@dataclass(frozen=True)
class PradelOptions(Options):
    site_names = SITE_NAMES

    first_size: float | None = None
    reference: int | None = None
    intervals: Sequence[float] | None = None
    survival_link: str = "logit"

    def check(self, years: Sequence[int]) -> None:
        super().check(years)
        check_choice("latent", self.latent, ("auto", "continuous"))
        check_choice("survival_link", self.survival_link, ("logit", "log"))
        if self.reference is not None:
            check_whole("reference, a year of the study,", self.reference, years[0], years[-2])
        size = self.first_size
        if (self.latent == "continuous") != (size is not None):
            raise ModelError(
                "latent='continuous' and first_size go together: captures show only relative size, "
                "and demographic stochasticity depends on the number of animals."
            )
        if size is not None and not (isinstance(size, Real) and 1 <= size < 1e12):
            raise ModelError(f"first_size is a number of animals, 1 or more, not {size!r}.")

    def interval_lengths(self, n_intervals: int) -> np.ndarray:
        try:
            given = np.ones(n_intervals) if self.intervals is None else self.intervals
            lengths = np.array(given, dtype=float)
        except (TypeError, ValueError):
            lengths = np.empty(0)
        if lengths.shape != (n_intervals,) or not np.all(np.isfinite(lengths) & (lengths > 0)):
            raise ModelError(
                f"intervals must be {n_intervals} numbers above zero, one for each gap between "
                f"the {n_intervals + 1} occasions."
            )
        return lengths
