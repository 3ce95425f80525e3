"""`Data`, the checked and year-aligned tables of one study."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from ddpop.data import describe, stored
from ddpop.data.aligned import Contents
from ddpop.data.assemble import assemble
from ddpop.data.captures import Captures
from ddpop.data.files.frames import to_cell
from ddpop.data.files.table import show_some
from ddpop.data.files.text import user_path
from ddpop.data.folders import save_folder
from ddpop.data.options import whole_year
from ddpop.data.registry import TABLES, Key
from ddpop.data.sites import join
from ddpop.data.sites.split import site_name
from ddpop.data.tables.broods import totals_of
from ddpop.data.tables.covariates import with_constants
from ddpop.errors import DataError, did_you_mean

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Source: TypeAlias = pd.DataFrame | np.ndarray | str | os.PathLike[str]


class Data:
    """The tables of one study, checked and aligned by year. Immutable.

    Each table is a DataFrame, a matrix or the path of a file, and each is optional. `print(data)`
    shows what was read, and what was not used.

    Any table may have a column `site`. The tables of several sites come back with a `site`
    column, or with the site as the first level of their index; `site(name)` gives one alone.

    Args:
        counts: `year, count`, and optionally `se`, of breeding females. A Series by year will do.
            With `series` (a label) and `of` (what is counted), there may be several series.
        productivity: `year, [age,] females, offspring`; or `year, [age,] offspring` with a row
            for each brood, and perhaps `at_least` for those known only as a minimum.
        captures: `ch, [age,] [freq]`; or a column of 0 and 1 for each year; or `id, year, [age]`
            with a row for each encounter and any `state`; or a MARK, RMark or headed file.
        marrays: In place of captures, an m-array for each age at release: `{"0": ..., "1+": ...}`.
        immigrants: `year, [age,] count`.
        covariates: `year`, then a column for each covariate.
        recoveries: For each age at marking, `{"0": ..., "1+": ...}`, a table with a row for each
            year of marking, a column for each year of death, and `never`.
        fates: `year, [age,] at_risk, deaths` of tracked animals, from that year to the next. Any
            `harvested` are not among the deaths.
        estimates: `year, rate, estimate, se` from elsewhere, for a rate such as `survival[0]`.
        removals: `year, [age,] count` of females taken after breeding.
        harvest: `year, [age,] [sex,] count`: the reported bag, where harvest is a rate.
        released: `year, [age,] [sex,] count` of animals added by people after breeding.
        trials: `year, rate, trials, successes`: binomial data on any probability.
        distances: `origin, destination, distance` between sites, for movement.

    The other arguments are the options of `read_data`.

    Raises:
        DataError: A table is unreadable, ambiguous or impossible.

    Example:
        >>> counts = pd.DataFrame({"year": [2001, 2002, 2003], "count": [40, None, 52]})
        >>> ddpop.Data(counts=counts)
    """

    __slots__ = ("_contents",)

    def __init__(
        self,
        *,
        counts: Source | pd.Series | None = None,
        productivity: Source | None = None,
        captures: Source | Captures | None = None,
        marrays: Mapping[str, Source] | None = None,
        immigrants: Source | None = None,
        covariates: Source | None = None,
        recoveries: Mapping[str, Source] | None = None,
        fates: Source | None = None,
        estimates: Source | None = None,
        removals: Source | pd.Series | None = None,
        harvest: Source | None = None,
        released: Source | None = None,
        trials: Source | None = None,
        distances: Source | None = None,
        first_year: int | None = None,
        groups: int | str | Sequence[str] | None = None,
        columns: Mapping[str, str | None] | None = None,
        where: Mapping[str, Any] | None = None,
        recode: Mapping[str, Mapping[Any, Any]] | None = None,
        age_codes: str | Mapping[Any, str | int | None] | None = None,
        year_starts: int | None = None,
        date_order: str | None = None,
        histories: str | None = None,
        states: Mapping[Any, Any] | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
    ) -> None:
        given = locals()
        self._contents = assemble(lambda _: (_by_key(given), ()), given)

    @classmethod
    def _of(cls, contents: Contents) -> "Data":
        data = cls.__new__(cls)
        data._contents = contents
        return data

    @classmethod
    def _of_sites(
        cls, sites: Mapping[str, "Data"], linked: Captures | None = None, distances: Any = None
    ) -> "Data":
        """Studies of one population each, as the sites of one study."""
        parts = join.with_same_classes({k: own._contents for k, own in sites.items()}, stated=False)
        return cls._of(
            Contents(
                sites=join.with_same_covariates(parts),
                apart=True,
                linked=linked if linked and linked.moves else None,
            ).having(distances=distances)
        )

    @property
    def years(self) -> tuple[int, ...]:
        """Every year from the first to the last in any table but the covariates."""
        return self._contents.years

    @property
    def sites(self) -> tuple[str, ...]:
        """The sites, in order of first appearance. Empty unless there are at least two."""
        return tuple(self._contents.sites)

    def site(self, name: str | int) -> "Data":
        """One site as a study of its own, over its own years and with its covariates."""
        sites, label = self._contents.sites, site_name(to_cell(name)) or str(name)
        if not sites:
            raise DataError(
                f"There is no site {label!r}, since no table has a column 'site' with several."
            )
        if label not in sites:
            raise DataError(
                f"There is no site {label!r}.{did_you_mean(label, sites)} "
                f"The sites are {show_some(sites, 12)}."
            )
        if self._contents.obstacle:
            raise DataError(self._contents.obstacle)
        return self._of(sites[label])

    @property
    def _tables(self) -> list[str]:
        """The names of the tables that were given, but for the covariates."""
        return list(self._contents.years_by_table)

    @property
    def _reads_as_one(self) -> bool:
        """Whether the tables make one population, as they do unless a formula names the sites."""
        return not self._contents.apart

    def _by_groups(self, by: str) -> dict[str, "Data"]:
        """The captures and covariates of each site, or of each group of the captures."""
        captures = self.captures
        if captures is None:
            raise DataError(f"'{by}' needs capture histories, and the data have none.")
        if by == "site" and self.sites:
            whole = self._contents
            if whole.obstacle:
                raise DataError(whole.obstacle)
            parts = {name: (site, site.captures) for name, site in whole.sites.items()}
        elif self._contents.apart:
            raise DataError(
                f"The sites are populations of their own, so '{by}' cannot divide the captures "
                "too. Use 'site' in the formulas, or choose one with data.site(name)."
            )
        elif captures.groups is None:
            raise DataError(
                f"The captures have no groups, which '{by}' needs. Give them a column '{by}', "
                "or name the groups with groups=."
            )
        else:
            parts = {g: (self._contents, captures.select(g)) for g in captures.group_names}
        return {
            name: self._of(
                Contents({}, of.notes, of.warnings).having(captures=own, covariates=of.covariates)
            )
            for name, (of, own) in parts.items()
            if own
        }

    def _with_covariates(self, constants: Mapping[str, str]) -> "Data":
        """With more covariates, each the same in all years."""
        table = with_constants(self.covariates, self.years, constants)
        return self._of(self._contents.having(covariates=table))

    def _having(self, **tables: Any) -> "Data":
        """With these tables, or without those that are None."""
        return self._of(self._contents.having(**tables))

    @property
    def _linked_captures(self) -> Captures | None:
        """Those of all sites, with the site of each capture. An id names one animal at them all."""
        if self._contents.unlinked:
            raise DataError(self._contents.unlinked)
        return self._contents.linked or join.all_captures(self._contents.sites, with_sites=True)

    def _indexed(self, table: Callable[[Contents], Any]) -> Any:
        """A copy of a table; for several sites, with the site as the first level of its index."""
        if not self._contents.apart:
            return None if (frame := table(self._contents)) is None else frame.copy()
        return join.stacked({name: table(site) for name, site in self._contents.sites.items()})

    def _long(self, name: str) -> pd.DataFrame | None:
        frame = self._indexed(lambda one: one.tables.get(name))
        if frame is not None and self._contents.apart:
            frame = frame.reset_index("site")
        return None if frame is None else frame.reset_index(drop=True)

    def _by_age(self, arrays: Callable[[Contents], Any]) -> dict[str, pd.DataFrame]:
        if not self._contents.apart:
            return given.frames() if (given := arrays(self._contents)) else {}
        sites = self._contents.sites.items()
        frames = {name: given.frames() for name, site in sites if (given := arrays(site))}
        labels = dict.fromkeys(label for own in frames.values() for label in own)
        return {
            label: join.stacked({name: own.get(label) for name, own in frames.items()})
            for label in labels
        }

    @property
    def counts(self) -> pd.Series | None:
        """The count in each of `years`, with NaN for a year that was missed.

        Repeated counts give their mean. Of several series, it is that of `N` with the most counts,
        or else the longest.
        """
        return self._indexed(lambda one: one.count_column("count"))

    @property
    def count_se(self) -> pd.Series | None:
        """The standard error of each count, if these were given."""
        return self._indexed(lambda one: one.count_column("se"))

    @property
    def count_series(self) -> pd.DataFrame | None:
        """`year, series, of, count, se` for each count. Plain counts are the series "N", of N."""
        counts = self._long("counts")
        return None if counts is None else counts.dropna(subset="count").reset_index(drop=True)

    @property
    def productivity(self) -> pd.DataFrame | None:
        """`year, age, females, offspring`. Females of unknown age have the age "1+"."""
        return None if (broods := self._long("productivity")) is None else totals_of(broods)

    @property
    def immigrants(self) -> pd.DataFrame | None:
        """`year, age, count`. Immigrants of unknown age have the age "1+"."""
        return self._long("immigrants")

    @property
    def removals(self) -> pd.DataFrame | None:
        """`year, age, count`. Females of unknown age have the age "1+"."""
        return self._long("removals")

    @property
    def harvest(self) -> pd.DataFrame | None:
        """`year, age, count, sex` of the reported bag. An unknown age is "1+"."""
        return self._long("harvest")

    @property
    def released(self) -> pd.DataFrame | None:
        """`year, age, count, sex` of the animals added by people. An unknown age is "1+"."""
        return self._long("released")

    @property
    def fates(self) -> pd.DataFrame | None:
        """`year, age, at_risk, deaths`, from that year to the next. An unknown age is "1+"."""
        return self._long("fates")

    @property
    def estimates(self) -> pd.DataFrame | None:
        """`year, rate, estimate, se`, on the natural scale."""
        return self._long("estimates")

    @property
    def trials(self) -> pd.DataFrame | None:
        """`year, rate, trials, successes`. The rate of males ends in ` (male)`."""
        return self._long("trials")

    @property
    def distances(self) -> pd.DataFrame | None:
        """`origin, destination, distance`. One direction serves for both, unless both are given."""
        return None if (table := self._contents.tables.get("distances")) is None else table.copy()

    @property
    def recoveries(self) -> dict[str, pd.DataFrame]:
        """A table of animals found dead for each age at marking, all over the same years.

        Rows are years of marking. Columns are years of death, then "never". A year of death runs
        from that year's count to the next.
        """
        return self._by_age(lambda one: one.tables.get("recoveries"))

    @property
    def covariates(self) -> pd.DataFrame | None:
        """The covariates by year, which may reach outside `years`."""
        return self._indexed(lambda one: one.covariates)

    @property
    def captures(self) -> Captures | None:
        """The capture histories, if these were given.

        Those of several sites are laid together, with 0 where a site was not sampled.
        """
        contents = self._contents
        return join.all_captures(contents.sites) if contents.apart else contents.captures

    @property
    def marrays(self) -> dict[str, pd.DataFrame]:
        """An m-array for each age at release, as given or as made from the histories.

        Rows are years of release. Columns are years of next capture, then "never".
        """
        return self._by_age(lambda one: one.releases)

    @property
    def capture_years(self) -> tuple[int, ...]:
        """The years that the histories or m-arrays span."""
        return join.capture_calendar(self._populations)[0]

    @property
    def missed_years(self) -> tuple[int, ...]:
        """The capture years that the data mark as not sampled; of several sites, at none."""
        return join.capture_calendar(self._populations)[1]

    @property
    def _populations(self) -> Mapping[str, Contents]:
        return self._contents.sites if self._contents.apart else {"": self._contents}

    @property
    def notes(self) -> tuple[str, ...]:
        """How the tables were read, and what in them was not used."""
        return self._contents.notes

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings that reading gave: guesses and omissions that may change the numbers."""
        return self._contents.warnings

    def between(self, first: int, last: int) -> "Data":
        """The data of the years `first` to `last`, both included.

        An animal next seen after `last` counts as never seen again. One marked before `first`
        enters at its first capture from then on, at the age it had reached. Covariates are
        kept whole. Deaths and survival count up to the count of `last`, and recoveries only for
        animals marked from `first` on.

        Example:
            >>> data.between(1995, 2010)
        """
        first, last = whole_year(first, "first"), whole_year(last, "last")
        if not self.years[0] <= first <= last <= self.years[-1]:
            raise DataError(
                f"between({first}, {last}) needs two years in order, within those of the data, "
                f"{self.years[0]} to {self.years[-1]}."
            )
        contents = join.between(self._contents, first, last)
        if not contents.years:
            raise DataError(f"There are no data between {first} and {last}.")
        return self._of(contents)

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a clean CSV file for each table, which `read_data(folder)` reads back.

        Args:
            folder: It is made if it does not exist.
            overwrite: Whether tables of the same names may be replaced.

        Raises:
            StorageError: The folder holds tables already, or cannot be written.

        Example:
            >>> data.save("clean")
        """
        save_folder(self._contents, user_path(folder), overwrite)

    def plot(self, *, ax: Any = None, names: str | Sequence[str] | None = None) -> "Figure":
        """Draw each table by year, with the years that lack data in grey.

        A typing error shows as a spike, and a shift by one year as gaps that do not line up.

        Args:
            ax: Where to draw: one Axes for each panel. By default a new figure is made.
            names: The panels to show, by the words on their axes, such as `"Count"`.

        Example:
            >>> data.plot()
        """
        from ddpop.data.plot import panels
        from ddpop.plots.panels import arrange, chosen

        known = {panel.name: panel for panel in panels(self._contents)}
        return arrange([known[name] for name in chosen(names, [*known], known)], ax)

    def to_dict(self) -> dict[str, Any]:
        """The data as plain JSON values, which `from_dict` reads back."""
        return stored.to_dict(self._contents)

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> "Data":
        """The data that `to_dict` gave, in this or an earlier release."""
        return cls._of(stored.from_dict(values))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Data):
            return NotImplemented
        return _compared(self._contents) == _compared(other._contents)

    def __repr__(self) -> str:
        return describe.as_text(self._contents)

    def _repr_html_(self) -> str:
        return describe.as_html(self._contents)

    def __hash__(self) -> int:
        return hash((self.years, self.capture_years))


def _by_key(arguments: Mapping[str, Any]) -> dict[Key, Any]:
    sources: dict[Key, Any] = {}
    for name, schema in TABLES.items():
        if (given := arguments[name]) is None:
            continue
        if schema.stem and not isinstance(given, Mapping):
            raise DataError(f"{name} must map ages to tables, as in {{'0': young, '1+': adults}}.")
        sources |= {(name, age): x for age, x in (given if schema.stem else {None: given}).items()}
    return sources


def _compared(one: Contents, with_captures: bool = True) -> tuple[object, ...]:
    """Each site's captures follow from the linked ones, where there are such."""
    tables = {k: TABLES[k].to_dict(x, one.years) for k, x in one.tables.items() if k != "captures"}
    sites = {name: _compared(site, not one.linked) for name, site in one.sites.items() if one.apart}
    return one.years, one.linked or (with_captures and one.captures), tables, sites
