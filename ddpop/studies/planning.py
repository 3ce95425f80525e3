"""How many years and sites are enough: one study for each design."""

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import pandas as pd

from ddpop.arguments import as_list, check_whole
from ddpop.data.limits import MAX_SITES
from ddpop.errors import CallError, ModelError
from ddpop.simulation.limits import MOST_DESIGNS, check_size, check_years
from ddpop.simulation.setup import Setup
from ddpop.simulation.sites import by_site, synchrony_in_words
from ddpop.studies.outcome import NO_TEST, Study
from ddpop.studies.runner import study
from ddpop.studies.single_run import resolve
from ddpop.wording import Result, noted, wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_POWER = 'Power: the share of studies whose verdict is "falls" (for a positive slope, "rises")'
_FALSE_ALARMS = 'False positives: the share with "falls" or "rises", where the true slope is zero'


class Power(Mapping[Any, Study], Result):
    """A `Study` for each number of years, or each (years, sites), as `fit.power` gives them."""

    def __init__(self, studies: Mapping[Any, Study]) -> None:
        self._studies = dict(studies)
        self._has_sites = any(isinstance(design, tuple) for design in studies)
        self._levels = ["years", "sites"] if self._has_sites else ["years"]

    def __getitem__(self, design: int | tuple[int, int]) -> Study:
        return self._studies[design]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._studies)

    def __len__(self) -> int:
        return len(self._studies)

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        """pandas asks this first, and would otherwise make a table of the keys alone."""
        raise CallError("This is a dict of studies. Write `power.to_frame()`.")

    def summary(self, estimator: str | None = None, **rule: Any) -> pd.DataFrame:
        """`Study.summary`, with its options, by years, any sites, and coefficient."""
        tables = {n: each.summary(estimator, **rule) for n, each in self.items()}
        notes = dict.fromkeys(table.attrs["note"] for table in tables.values())
        return noted(pd.concat(tables, names=self._levels), *notes)

    def plot(
        self, coefficients: Sequence[str] | None = None, *, ax: "Axes | None" = None
    ) -> "Figure":
        """Against years, how often these slopes, or the density slopes, are found.

        Each number of sites has a line; with one length of study, the axis is the sites.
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
        return pd.DataFrame(columns).rename_axis(columns=self._levels).dropna(how="all")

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
            f"{title}\n\n{self._laid_out(table).to_string(float_format='{:.2f}'.format)}"
            for title, table in tables.items()
            if len(table)
        ]
        if any(each._slopes() for each in self.values()):
            fix = " For the power of the test, run with verdicts=True." * firm.empty
            parts.append(wrapped(NO_TEST + fix))
        assumed = dict.fromkeys(synchrony_in_words(each.scenario) for each in self.values())
        return "\n\n".join([*parts, *filter(None, assumed), "\n".join(map(self._tally, self))])

    def _laid_out(self, shares: pd.DataFrame) -> pd.DataFrame:
        """More years run across, and more sites down."""
        if not self._has_sites:
            return shares
        rows = {name: row.unstack("years") for name, row in shares.iterrows()}
        return pd.concat(rows, names=["coefficient"])

    def _tally(self, design: Any) -> str:
        each, (years, *sites) = self[design], as_list(design)
        name = f"{years} years" + "".join(f" at {n} site{'s' * (n > 1)}" for n in sites)
        errors = each.replicates["error"]
        line = f"{name}: {len(errors)} replicates, {errors.count()} failed"
        if each._has_verdicts:
            for name, share in each.verdicts["not judged"].items():
                line += f"\n  {name} was not judged in {share:.0%}" * (share > 0)
        return line


def power(
    source: Any,
    /,
    years: int | Iterable[int],
    *,
    sites: Any = None,
    folder: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Power:
    """Study what a model would detect with other lengths of field work, or at more sites.

    Power is the share of studies in which `conclusion()` finds a slope on density.

    Args:
        source: A fit, whose posterior mean rates and effort are simulated; or a scenario.
        years: The total lengths to try.
        sites: The numbers of sites to try, each with every length. Names make one design.
        folder: Holds a resumable folder for each design.
        **options: As in `ddpop.study`, such as `replicates=50`, `marking=0.9`, or
            `verdicts=False` to save time by counting intervals alone.
    """
    lengths = sorted({check_years(n, "Each of years") for n in _tried("years", years)})
    if not lengths:
        raise ModelError("years is empty. Give the lengths to try, such as [15, 30, 50].")
    sites = _tried("sites", sites, MAX_SITES) if isinstance(sites, range | Iterator) else sites
    is_numbered = sites is not None and not any(isinstance(n, str) for n in as_list(sites))
    designs: dict[Any, dict[str, Any]] = {n: {"years": n} for n in lengths}
    if is_numbered:
        numbers = sorted({check_whole("Each of sites", n, 1, MAX_SITES) for n in as_list(sites)})
        if not numbers:
            raise ModelError("sites is empty. Give the numbers to try, such as [1, 4, 8].")
        designs = {(t, n): {"years": t, "sites": n} for t in lengths for n in numbers}
    elif sites is not None:
        options["sites"] = sites
    _tried("The grid of years and sites", designs)
    # The largest design is checked first, so that its refusal does not wait for the others.
    settings = {name: x for name, x in options.items() if name in Setup.__annotations__}
    with warnings.catch_warnings(action="ignore"):
        largest = resolve(source, **[*designs.values()][-1], **settings)
    check_size(list(by_site(largest).values()) or [largest])
    studies = {}
    for key, design in designs.items():
        name = "-".join(f"{setting}-{n}" for setting, n in design.items())
        own = None if folder is None else Path(folder) / name
        studies[key] = study(source, folder=own, **design, **options)
    return Power(studies)


def _tried(name: str, values: Any, most: int = MOST_DESIGNS) -> list[Any]:
    """As a list, of which no more is read than may be tried."""
    is_one = isinstance(values, str) or not isinstance(values, Iterable)
    if len(found := [values] if is_one else list(islice(values, most + 1))) > most:
        raise ModelError(
            f"{name} has more than the limit of {most:,} entries. Each is a whole study: try a "
            "few that lie far apart, and then some between them."
        )
    return found
