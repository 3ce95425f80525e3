"""How many years are enough: one study for each length."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ddpop.arguments import as_list, check_whole
from ddpop.errors import ModelError
from ddpop.studies.outcome import Study
from ddpop.studies.runner import study

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Power(Mapping[int, Study]):
    """A `Study` for each number of years, as `fit.power` returns them."""

    def __init__(self, studies: Mapping[int, Study]) -> None:
        self._studies = dict(studies)

    def __getitem__(self, years: int) -> Study:
        return self._studies[years]

    def __iter__(self) -> Iterator[int]:
        return iter(self._studies)

    def __len__(self) -> int:
        return len(self._studies)

    def summary(self, estimator: str | None = None, **rule: float) -> pd.DataFrame:
        """`Study.summary`, with its options, by years and coefficient."""
        tables = {n: each.summary(estimator, **rule) for n, each in self.items()}
        return pd.concat(tables, names=["years"])

    def plot(
        self, coefficients: Sequence[str] | None = None, *, ax: "Axes | None" = None
    ) -> "Figure":
        """Power against years, for these slopes or the density slopes."""
        from ddpop.plots.studies import plot_power

        estimates = pd.concat([each.estimates for each in self.values()])
        return plot_power(self._power(), estimates, coefficients, ax)

    def _power(self) -> pd.DataFrame:
        columns = {years: each.summary()["power"] for years, each in self.items()}
        return pd.concat(columns, axis=1, names=["years"]).dropna(how="all").T

    def __repr__(self) -> str:
        lines = ["Power: the share of 95% intervals that exclude zero", ""]
        lines.append(self._power().T.to_string(float_format="{:.2f}".format))
        for years, each in self.items():
            errors = each.replicates["error"]
            lines.append(f"{years} years: {len(errors)} replicates, {errors.count()} failed")
        return "\n".join(lines)


def power(
    source: Any,
    /,
    years: int | Iterable[int],
    *,
    folder: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Power:
    """Study what a model would detect with other lengths of field work.

    Args:
        source: A fit, whose posterior mean rates and effort are simulated; or a scenario.
        years: The total lengths to try.
        folder: Holds a resumable folder for each length.
        **options: As in `ddpop.study`, such as `replicates=50` or `marking=0.9`.
    """
    lengths = sorted({check_whole("Each of years", length, 3) for length in as_list(years)})
    if not lengths:
        raise ModelError("years is empty. Give the lengths to try, such as [15, 30, 50].")
    folders = {n: None if folder is None else Path(folder) / f"years-{n}" for n in lengths}
    return Power({n: study(source, years=n, folder=folders[n], **options) for n in lengths})
