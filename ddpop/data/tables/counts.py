"""Counts, in one series or several: `year, series, of, count, se`."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import pandas as pd

from ddpop.data import names
from ddpop.data.files.numbers import readings
from ddpop.data.files.table import RawTable, as_text, is_missing, show, show_some
from ddpop.data.tables.animals import row_sexes
from ddpop.data.tables.calendar import Calendar
from ddpop.data.tables.schema import Schema, Years, as_cells, check_labels, json_columns, year_runs
from ddpop.data.tables.yearly import check_once, dividing_column, row_years
from ddpop.errors import DataError

_COUNTED = {
    **dict.fromkeys(["n", "breeders", "pairs", "breedingpairs", "breedingfemales"], "N"),
    **dict.fromkeys(["nonbreeders", "nonbreeder", "floaters"], "nonbreeders"),
    "total": "total",
    "young": "young",
    "males": "males",
}
_CHOICES = "N, total, nonbreeders, young, males, N[2+], a stage, or a sum as in total + young"
_IF_VISITS = " If they are repeated counts, number them within each year in a column 'visit'."
_STAGE = re.compile(r"(?=[^\[]*[^\W\d_])\w[\w. -]{0,39}(?:\[[\w.+: -]{1,40}\])?")


class Counts(Schema[pd.DataFrame]):
    """Held with a row for each count, missed ones included."""

    name, titles = "counts", "count census"
    columns = dict.fromkeys(["series", "of", "sex", "species"], "") | {
        "count": "counts n number abundance size popsize populationsize population pairs "
        "breedingpairs females census total anzahl",
        "visit": "replicate repeat round",
        "se": "stderr stderror standarderror countse secount",
    }

    def read(self, tables: Mapping[object, RawTable], calendar: Calendar) -> pd.DataFrame:
        return _read(tables[None])

    def years(self, held: pd.DataFrame, *, filled: bool = False) -> list[int]:
        return (held.dropna(subset="count") if filled else held)["year"].tolist()

    def between(self, held: pd.DataFrame, first: int, last: int) -> pd.DataFrame | None:
        return kept if len(kept := _over_years(held, range(first, last + 1))) else None

    def describe(self, held: pd.DataFrame, years: Years) -> list[str]:
        if _is_plain(held):
            return _facts(held, years)
        facts = []
        for (series, of), rows in held.groupby(["series", "of"]):
            facts.append(f"the series {series}" + f", of {of}" * (of != series))
            facts += [f"  {fact}" for fact in _facts(rows, years)]
        return facts

    def totals(self, held: pd.DataFrame) -> dict[str, int]:
        return {"counts": int(held["count"].count())}

    def files(self, held: pd.DataFrame, years: Years) -> dict[str, pd.DataFrame]:
        return {self.name: as_cells(_clean(held, years).set_index("year")).reset_index()}

    def to_dict(self, held: pd.DataFrame, years: Years) -> dict[str, Any]:
        return json_columns(_clean(held, years))

    def from_dict(self, stored: Mapping[str, Any]) -> pd.DataFrame:
        check_labels(stored.get("of", ()), what_is_counted)
        return _frame(stored)


def _facts(series: pd.DataFrame, years: Years) -> list[str]:
    counts = by_year(series)["count"].dropna()
    first, last = counts.index[0], counts.index[-1]
    facts = [
        f"{first}: {counts[first]:,.10g}, ..., {last}: {counts[last]:,.10g}; "
        f"from {counts.min():,.10g} to {counts.max():,.10g}, mean {counts.mean():,.1f}"
    ]
    facts[0] += ", with standard errors" * bool(series["se"].notna().any())
    if (n := series["count"].count()) > len(counts):
        facts.append(f"these are the means of {n:,} counts, repeated within years")
    missed = set(years).difference(counts.index)
    return facts + [f"no count in {year_runs(missed)}"] * bool(missed)


def _read(table: RawTable) -> pd.DataFrame:
    layout = "year, count and optionally se"
    years = row_years(table, layout)
    if table.header == ["", "x"]:  # how R writes a named vector
        table.chosen["count"] = 1
    count, se = table.require("count", layout), table.find("se")
    of, sexes = _counted(table, years), row_sexes(table)
    series = _series(table, years, of)
    if "male" in sexes:
        of = [
            " + ".join(_of_sex(x, sex) for x in own.split(" + "))
            for own, sex in zip(of, sexes, strict=True)
        ]
        series = [_of_sex(name, sex) for name, sex in zip(series, sexes, strict=True)]
    several = len(set(series)) > 1
    _check_repeats(table, years, series, table.columns[count])
    errors = [math.nan] * len(table) if se is None else table.numbers(se)
    estimated = {name for name, error in zip(series, errors, strict=True) if not math.isnan(error)}
    # A count with a standard error is an estimate, and need not be whole.
    sizes = table.animals(count, whole=not estimated)
    if all(map(math.isnan, sizes)):
        raise DataError(f"{table.source} has no count in any year.")
    for row, (name, size, error) in enumerate(zip(series, sizes, errors, strict=True)):
        if (name in estimated or (se is not None and not several)) and math.isnan(
            size
        ) != math.isnan(error):
            raise table.error(row, "give both a count and its se, or neither.")
        if error < 0:
            raise table.error(row, "a standard error cannot be negative.", se)
        if name not in estimated and size % 1 > 0:
            raise table.error(row, f"{size:g} has no se, so it must be a whole number.", count)
    frame = _frame({"year": years, "series": series, "of": of, "count": sizes, "se": errors})
    if empty := sorted(set(series) - set(frame["series"])):
        table.note(f"series without any count are not used: {show_some(empty)}")
    return frame


def _check_repeats(table: RawTable, years: list[int], series: list[str], counts: Sequence) -> None:
    """Repeated counts need a date or a visit each, or else to be too common for typing errors."""
    keys: list = list(zip(years, series, strict=True)) if len(set(series)) > 1 else list(years)
    if len(set(keys)) == len(keys):
        return
    columns = [*table.candidates("visit"), *table.candidates("date")]
    table.used.update(columns)
    visits = list(zip(keys, *(table.columns[column] for column in columns), strict=True))
    if len(set(visits)) == len(keys):
        return
    if columns or dividing_column(table, keys) is not None:
        return check_once(table, keys, "series", among=visits, advice=_IF_VISITS)
    rows = pd.DataFrame({"year": years, "series": series, "count": [*map(as_text, counts)]})
    for _, own in rows.groupby("series"):
        visited = own.groupby("year")["count"].agg(["size", "nunique"])
        n, usual = visited["size"], visited["size"].median()
        is_common = (visited["nunique"] > 1).sum() >= max(3, len(n) / 3)
        gaps = set(range(n.index[0], n.index[-1])) - {*n.index}
        # A wrong year makes one year's counts too many, and leaves the next one without.
        odd = [y for y in n.index[n > usual] if gaps & {y - 1, y + 1}] if is_common else n.index
        suspects = own.index[own["year"].isin(odd)]
        among = [keys[row] if row in suspects else (row,) for row in range(len(keys))]
        check_once(table, keys, "series", among=among, advice=_IF_VISITS)


def by_year(series: pd.DataFrame) -> pd.DataFrame:
    """The mean `count` with its `se`, and the number of `visits`. Known errors weight the mean."""
    counts = series.set_index("year")[["count", "se"]]
    if counts.index.is_unique:
        return counts.assign(visits=counts["count"].notna() * 1)
    weights = (counts["se"] ** 2 + 1e-12).rdiv(1).fillna(1).where(counts["count"].notna())
    total = weights.groupby("year").sum(min_count=1)
    return pd.DataFrame(
        {
            "count": (weights * counts["count"]).groupby("year").sum() / total,
            "se": total**-0.5 if counts["se"].count() else math.nan,
            "visits": weights.groupby("year").count(),
        }
    )


def _frame(columns: Mapping[str, Sequence]) -> pd.DataFrame:
    """All five columns in order, with defaults for those not given, and no empty series."""
    given = {"series": "N", "of": "N", "se": math.nan, **columns}
    types = {"year": int, "series": str, "of": str, "count": float, "se": float}
    frame = pd.DataFrame({name: given[name] for name in types}).astype(types)
    counted = frame["series"][frame["count"].notna()]
    return frame[frame["series"].isin(counted)].sort_values(["series", "year"], ignore_index=True)


def _over_years(counts: pd.DataFrame, years: Iterable[int]) -> pd.DataFrame:
    """A row for each of these years in each series."""
    grid = counts[["series", "of"]].drop_duplicates().merge(pd.DataFrame({"year": years}), "cross")
    return _frame(grid.merge(counts, "left").to_dict("list"))  # type: ignore[arg-type]


def _clean(counts: pd.DataFrame, years: Years) -> pd.DataFrame:
    """The table as a user would write it."""
    frame = _over_years(counts, years).dropna(axis="columns", how="all")
    if (visit := frame.groupby(["series", "year"]).cumcount()).any():
        frame["visit"] = visit + 1.0
    return frame.drop(columns=["series", "of"]) if _is_plain(counts) else frame


def _is_plain(counts: pd.DataFrame) -> bool:
    return set(counts["series"]) == set(counts["of"]) == {"N"}


def main_series(counts: pd.DataFrame) -> pd.DataFrame:
    """The series of N with the most counts, or else the longest."""
    of_n = counts[counts["of"] == "N"]
    lengths = (of_n if len(of_n) else counts).dropna(subset="count").groupby("series")["year"]
    lengths = lengths.nunique()
    return counts[counts["series"] == lengths.idxmax()]


def what_is_counted(text: str) -> str:
    """A cell of the column `of`, as formulas write it. Raises ValueError."""
    parts = [] if is_missing(text) else re.split(r"\+(?![^\[]*\])", text)
    return " + ".join(_part(part.strip()) for part in parts) or "N"


def _part(text: str) -> str:
    if match := re.fullmatch(r"(.+?)\s*\[(female|male)s?\]", text, re.IGNORECASE):
        return _of_sex(_part(match[1]), match[2].lower())
    if match := re.fullmatch(r"n\s*\[(.+)\]", names.fold(text)):
        with suppress(ValueError):
            if (ages := names.age_class(match[1])).first > 0:
                return "N" if str(ages) == "1+" else f"N[{ages}]"
    elif _STAGE.fullmatch(text):
        return _COUNTED.get(re.sub("[ _-]", "", names.fold(text)), text)
    raise ValueError(f"{show(text)} is not something that ddpop counts. Write {_CHOICES}.")


def _of_sex(size: str, sex: str | None) -> str:
    """Sizes are female unless they say otherwise, but the young are of both sexes."""
    if size == "males" or size.endswith("male]") or (sex != "male" and size != "young"):
        return size
    return "males" if size == "N" else f"{size}[{sex}]"


def _counted(table: RawTable, years: list[int]) -> list[str]:
    column = table.find("of", rare=True)
    if column is None:
        return ["N"] * len(table)
    given = {as_text(cell) for cell in table.columns[column] if not is_missing(cell)}
    try:
        return table.read(column, lambda cell: what_is_counted(as_text(cell)))
    except DataError:
        if "of" in table.chosen or len(set(years)) < len(years) or any(map(_is_ours, given)):
            raise
    # The column means something else, as in "40 of 120 boxes".
    table.used.discard(column)
    if not all(map(readings, given)):
        table.warn(
            f"the counts are read as breeding females, since 'of' holds {show_some(sorted(given))}"
            f" and not {_CHOICES}. If that is right, pass columns={{'of': None}}."
        )
    return ["N"] * len(table)


def _is_ours(text: str) -> bool:
    return names.simplify(text) in _COUNTED


def _series(table: RawTable, years: list[int], of: list[str]) -> list[str]:
    column = table.find("series", rare=True)
    if column is None:
        return of
    one_a_year = len(set(years)) == len(years) and "series" not in table.chosen
    if one_a_year and len(set(table.columns[column])) == len(table) > 1 and len(set(of)) == 1:
        table.used.discard(column)  # it numbers the rows
        return of
    series = [label or counted for label, counted in zip(table.texts(column), of, strict=True)]
    first_row: dict[str, int] = {}
    for row, name in enumerate(series):
        if of[first := first_row.setdefault(name, row)] != of[row]:
            raise table.error(
                row,
                f"the series {show(name)} counts {of[row]} here, but {of[first]} in row "
                f"{table.row_labels[first]}. Give each thing that is counted a series of its own.",
            )
    if one_a_year and len(first_row) > 1:
        table.note(
            f"read as {len(first_row)} series that share no year, each with its own error "
            "(columns={'series': None} makes them one)"
        )
    return series
