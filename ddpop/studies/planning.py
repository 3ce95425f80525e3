"""How many years are enough: one study for each length."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import pandas as pd

from ddpop.arguments import as_list, check_whole
from ddpop.errors import CallError, ModelError
from ddpop.studies.outcome import NO_TEST, Study
from ddpop.studies.runner import study
from ddpop.wording import Result, noted, wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_POWER = 'Power: the share of studies whose verdict is "falls" (for a positive slope, "rises")'
_FALSE_ALARMS = 'False alarms: the share with "falls" or "rises", where the true slope is zero'


class Power(Mapping[int, Study], Result):
    """A `Study` for each number of years, as `fit.power` returns them."""

    def __init__(self, studies: Mapping[int, Study]) -> None:
        self._studies = dict(studies)

    def __getitem__(self, years: int) -> Study:
        return self._studies[years]

    def __iter__(self) -> Iterator[int]:
        return iter(self._studies)

    def __len__(self) -> int:
        return len(self._studies)

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        """pandas asks this first, and would otherwise make a table of the keys alone."""
        raise CallError("This is a dict of studies. Write `power.to_frame()`.")

    def summary(self, estimator: str | None = None, **rule: Any) -> pd.DataFrame:
        """`Study.summary`, with its options, by years and coefficient."""
        tables = {n: each.summary(estimator, **rule) for n, each in self.items()}
        notes = dict.fromkeys(table.attrs["note"] for table in tables.values())
        return noted(pd.concat(tables, names=["years"]), *notes)

    def plot(
        self, coefficients: Sequence[str] | None = None, *, ax: "Axes | None" = None
    ) -> "Figure":
        """Against years, how often these slopes, or the density slopes, are found.

        The axis says what is counted: verdicts if all these slopes have them, or else intervals.
        """
        from ddpop.plots.studies import chosen, plot_power

        estimates = pd.concat([each.estimates for each in self.values()])
        names = chosen(estimates[estimates["role"].isin(["density", "slope"])], coefficients)
        shares, label = self._firm_verdicts(), "Share of studies with a firm verdict"
        if not {*names} <= {*shares.index}:
            shares, label = self._by_years("power"), "Share of 95% intervals without zero"
        return plot_power(shares.reindex(names).T, self._is_zero(shares), label, ax)

    def _by_years(self, column: str) -> pd.DataFrame:
        columns = {n: each.summary().reindex(columns=[column])[column] for n, each in self.items()}
        return pd.DataFrame(columns).rename_axis(columns="years").dropna(how="all")

    def _is_zero(self, shares: pd.DataFrame) -> pd.Series:
        return self._truth(shares).abs() < 1e-9

    def _truth(self, shares: pd.DataFrame) -> pd.Series:
        return self._by_years("truth").mean(axis=1).reindex(shares.index)

    def _firm_verdicts(self) -> pd.DataFrame:
        """In the direction of the truth; in either, where the truth is zero."""
        falls, rises = self._by_years("falls"), self._by_years("rises")
        found = falls.mask(self._truth(falls) > 0, rises, axis=0)
        return found.mask(self._is_zero(falls), falls + rises, axis=0)

    def __repr__(self) -> str:
        firm = self._firm_verdicts()
        is_zero = self._is_zero(firm)
        tables = {
            _POWER: firm[~is_zero],
            _FALSE_ALARMS: firm[is_zero],
            "The share of 95% intervals that exclude zero": self._by_years("power"),
        }
        parts = [
            f"{title}\n\n{table.to_string(float_format='{:.2f}'.format)}"
            for title, table in tables.items()
            if len(table)
        ]
        if any(each._slopes() for each in self.values()):
            mend = " For the power of the test, run with verdicts=True." * firm.empty
            parts.append(wrapped(NO_TEST + mend))
        return "\n\n".join([*parts, "\n".join(map(self._tally, self))])

    def _tally(self, years: int) -> str:
        each = self[years]
        errors = each.replicates["error"]
        line = f"{years} years: {len(errors)} replicates, {errors.count()} failed"
        if each._has_verdicts:
            for name, share in each.verdicts["not judged"].items():
                line += f"\n  {name} was not judged in {share:.0%}" * (share > 0)
        return line


def power(
    source: Any,
    /,
    years: int | Iterable[int],
    *,
    folder: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Power:
    """Study what a model would detect with other lengths of field work.

    Power is the share of studies in which `conclusion()` finds a slope on density.

    Args:
        source: A fit, whose posterior mean rates and effort are simulated; or a scenario.
        years: The total lengths to try.
        folder: Holds a resumable folder for each length.
        **options: As in `ddpop.study`, such as `replicates=50`, `marking=0.9`, or
            `verdicts=False` to save time by counting intervals alone.
    """
    lengths = sorted({check_whole("Each of years", length, 3) for length in as_list(years)})
    if not lengths:
        raise ModelError("years is empty. Give the lengths to try, such as [15, 30, 50].")
    folders = {n: None if folder is None else Path(folder) / f"years-{n}" for n in lengths}
    return Power({n: study(source, years=n, folder=folders[n], **options) for n in lengths})
