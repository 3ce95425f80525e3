"""The tests of U-CARE (Choquet and others 2009) for transience and trap dependence."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ddpop.ages import AgeClass
from ddpop.data import Captures, Data
from ddpop.errors import DataError
from ddpop.wording import explained

_LEVEL = 0.05
_FEWEST_EXPECTED = 2  # below it, Fisher's exact test replaces Pearson's
_TESTS = ("3.SR", "2.CT")
_ALL = "all"
_HAPPY = "trap-happy, or easier to catch anyway"
_COLUMNS = {"chi2": float, "exact": bool, "excess": float, "variance": float}

Tables = Iterator[tuple[str, int, np.ndarray]]  # test, year, 2 x 2 table


@dataclass(frozen=True, eq=False, repr=False)
class CaptureTests:
    """Tests 3.SR and 2.CT. Printing it gives a reading.

    Attributes:
        components: One row for each group, test and year that could be tested, with `chi2` and
            whether Fisher's `exact` test gave it, and the `excess` of the table's first cell over
            its expectation, with its `variance`.
    """

    components: pd.DataFrame
    _notes: tuple[str, ...]

    def summary(self) -> pd.DataFrame:
        """By group and test: `chi2`, `df`, `p_value`, and the signed `z` with `p_directional`.

        The group "all" adds up the others. In 3.SR a positive z means transients, and its p-value
        is one-sided. In 2.CT a negative z means trap-happy animals and a positive one trap-shy.
        z is Mantel and Haenszel's: U-CARE's sum of signed roots is biased when tables are sparse.
        """
        from scipy import stats

        parts = self.components
        parts = pd.concat([parts[parts["group"] != _ALL], parts.assign(group=_ALL)])
        table = parts.groupby(["group", "test"], sort=False).agg(
            chi2=("chi2", "sum"),
            df=("chi2", "size"),
            excess=("excess", "sum"),
            variance=("variance", "sum"),
        )
        z = table.pop("excess") / np.sqrt(table.pop("variance"))
        is_transience = table.index.get_level_values("test") == "3.SR"
        return table.assign(
            p_value=stats.chi2.sf(table["chi2"], table["df"]),
            z=z,
            p_directional=np.where(is_transience, stats.norm.sf(z), 2 * stats.norm.sf(abs(z))),
        )

    @property
    def reading(self) -> str:
        """What the tests find, over all groups, in plain words."""
        table = self.summary()
        found = [_verdict(t, table.loc[(_ALL, t)]) for t in _TESTS if (_ALL, t) in table.index]
        return " ".join([*found, *self._notes])

    def __repr__(self) -> str:
        return explained(self.summary(), self.reading)


def _verdict(test: str, row: pd.Series) -> str:
    subject = "transients" if test == "3.SR" else "trap dependence"
    if row["p_directional"] < _LEVEL:
        if test == "3.SR":
            finding = (
                "Newly marked animals are seen again less often than others, a sign of transients "
                "or of young among the adults, which biases survival low"
            )
        else:
            side, kind = ("less", "trap-shy") if row["z"] > 0 else ("more", _HAPPY)
            finding = (
                f"Animals just caught are {side} likely than others to be caught next time: they "
                f"are {kind}, which the model does not allow for"
            )
        return f"{finding} (p = {row['p_directional']:.2g})."
    if row["p_value"] < _LEVEL:
        return (
            f"{test} fails (p = {row['p_value']:.2g}), but not in the direction of {subject}: "
            "see .components for the years."
        )
    return f"There is no sign of {subject} (p = {row['p_directional']:.2g})."


def capture_tests(data: Data) -> CaptureTests:
    """Test the capture data for transients (3.SR) and trap dependence (2.CT), as U-CARE does.

    Groups are tested apart and added up. Captures in the year of birth are left out, since the
    young differ from adults in any case. M-arrays allow only 2.CT.
    """
    notes = []
    if (captures := data.captures) is not None:
        groups = {name: captures.select(name) for name in captures.group_names} or {_ALL: captures}
        tables = {name: _from_histories(group) for name, group in groups.items()}
        if "0" in captures.ages:
            notes.append("Captures in the year of birth are left out.")
    elif data.marrays:
        adults = [m.to_numpy() for age, m in data.marrays.items() if AgeClass.parse(age).first]
        tables = {_ALL: _trap_tables(np.sum(adults, axis=0), data.capture_years)}
        notes.append("Only the adults' m-arrays are used; 3.SR needs capture histories.")
    else:
        raise DataError("These tests need capture histories or m-arrays, and the data have none.")
    rows = [
        (name, test, year, *_independence(table))
        for name, own in tables.items()
        for test, year, table in own
        if table.sum(axis=0).all() and table.sum(axis=1).all()
    ]
    components = pd.DataFrame(rows, columns=["group", "test", "year", *_COLUMNS])
    notes += [
        f"There are too few occasions or recaptures for {test}."
        for test in (_TESTS if captures is not None else _TESTS[1:])
        if test not in set(components["test"])
    ]
    return CaptureTests(components.astype(_COLUMNS), tuple(notes))


def _from_histories(captures: Captures) -> Tables:
    histories, freq, n = captures.histories.astype(bool), captures.freq, captures.n_occasions
    young = np.flatnonzero(captures.ages == "0")
    histories[young, histories[young].argmax(axis=1)] = False
    so_far = histories.cumsum(axis=1)
    is_old, returns = so_far > 1, so_far < so_far[:, -1:]
    released = histories & (returns | ~captures.lost[:, None])
    for t in range(1, n - 1):
        cell = 2 * ~is_old[:, t] + ~returns[:, t]  # rows: old, new; columns: seen again, not
        yield "3.SR", captures.years[t], np.bincount(cell, freq * released[:, t], 4).reshape(2, 2)
    adults = [m.to_numpy() for age, m in captures.marrays().items() if age != "0"]
    yield from _trap_tables(np.sum(adults, axis=0), captures.years)


def _trap_tables(marray: np.ndarray, years: tuple[int, ...]) -> Tables:
    """Animals missed or caught on an occasion, by whether the next is when they reappear."""
    for t in range(1, len(years) - 2):
        missed, caught = marray[:t, t:-1].sum(axis=0), marray[t, t:-1]
        yield "2.CT", years[t], np.array([[row[0], row[1:].sum()] for row in (missed, caught)])


def _independence(table: np.ndarray) -> tuple[float, bool, float, float]:
    from scipy import stats

    expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
    is_sparse = bool(expected.min() < _FEWEST_EXPECTED)
    if is_sparse:
        chi2 = stats.chi2.isf(max(stats.fisher_exact(table.astype(int)).pvalue, 1e-300), 1)
    else:
        chi2 = ((table - expected) ** 2 / expected).sum()
    variance = expected[0, 0] * expected[1, 1] / (table.sum() - 1)
    return chi2, is_sparse, table[0, 0] - expected[0, 0], variance
