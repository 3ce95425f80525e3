"""The tests of U-CARE (Choquet and others 2009): whether all marked animals have like chances."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ddpop.ages import AgeClass
from ddpop.data import Data
from ddpop.errors import DataError, at_site
from ddpop.models import Description
from ddpop.observations import Marks
from ddpop.observations.marks.contingency import Independence, exact_p, independence, is_testable
from ddpop.observations.marks.departures import (
    FEW_ANIMALS,
    FIRM_LEVEL,
    Tables,
    of_histories,
    of_marray,
)
from ddpop.wording import Result, explained, noted, said_once, some

_LEVEL = 0.05
_TESTS = ("3.SR", "2.CT", "3.Sm", "2.CL")
_ALL = "all"
_SUBJECTS = {"3.SR": "transients", "2.CT": "trap dependence"}
_TRANSIENT = (
    "Newly marked animals are seen again less often than others, a sign of transients or of young "
    "among the adults"
)
_TRAPPED = "Animals just caught are {} likely than others to be caught next time: they are {}"
_TERMS = {"3.SR": "'residency ~ 1'", "2.CT": "the term previous_capture in recapture"}
_UNDIRECTED = {
    test: f"{test} fails, but not in the direction of {subject}: see .components for the years"
    for test, subject in _SUBJECTS.items()
} | {
    "3.Sm": "Newly marked and known animals differ in how soon they are seen again, so 3.Sm fails",
    "2.CL": "Being caught or missed still matters two occasions later, so 2.CL fails",
}
_ONE_STATE = (
    "These tests assume a single state, so the model's own stages or movement can make them fail. "
    "Use the predictive check of its fit."
)


class _Finding(NamedTuple):
    words: str
    p: float
    animals: int
    remedy: str = ""
    is_modelled: bool = False

    @property
    def is_firm(self) -> bool:
        return not self.is_modelled and self.p < FIRM_LEVEL and self.animals > FEW_ANIMALS

    def __str__(self) -> str:
        stated = f"{self.words} (p {'< 1e-10' if self.p < 1e-10 else f'= {self.p:.2g}'})."
        if self.p >= _LEVEL:
            return stated
        if self.is_modelled:
            return f"{stated} The model allows for that."
        if self.is_firm:
            return stated + f" Allow for that with {self.remedy}." * bool(self.remedy)
        if self.animals > FEW_ANIMALS:
            return f"{stated} Among so many tests, that may be chance."
        few = f"{self.animals} animal{'s' * int(self.animals != 1)}"
        return f"{stated} That rests on only {few}, too few to act on."


@dataclass(frozen=True, eq=False, repr=False)
class CaptureTests(Result):
    """Tests 3.SR, 2.CT, 3.Sm and 2.CL. Printing it gives a reading.

    Attributes:
        components: One row for each group, test and year that could be tested, with `chi2`, its
            `df` and whether Fisher's `exact` test gave it; the `excess` of the table's first cell
            over its expectation, with its `variance`; and the `animals` on which that rests.
    """

    components: pd.DataFrame
    _notes: tuple[str, ...]
    _tables: tuple[np.ndarray, ...]  # one for each component
    _modelled: tuple[str, ...] = ()  # the tests whose failure the model allows for

    def summary(self) -> pd.DataFrame:
        """By group and test: `chi2`, `df`, `p_value`, and the signed `z` with `p_directional`.

        The group "all" adds up the others. In 3.SR a positive z means transients, and its p-value
        is one-sided. In 2.CT a negative z means trap-happy animals and a positive one trap-shy.
        In 3.Sm and 2.CL a positive z means that known or missed animals return the sooner.
        z is Mantel and Haenszel's, and `p_directional` comes from its exact distribution.
        """
        return noted(self._summary.copy())

    @property
    def overall(self) -> pd.DataFrame:
        """By group, all tests together: `chi2`, `df`, `p_value`, and `c_hat`, which is chi2/df."""
        table = _added_up(self._summary.groupby("group", sort=False))
        return table.assign(c_hat=table["chi2"] / table["df"])

    @property
    def fails(self) -> bool:
        """Whether a test over all groups has p below 0.01, rests on more than five animals, and
        finds something that the model does not allow for."""
        return bool(self._failures)

    @property
    def _failures(self) -> list[str]:
        return [str(finding) for finding in self._findings() if finding.is_firm]

    @property
    def reading(self) -> str:
        """What the tests find, over all groups, in plain words."""
        return " ".join([*map(str, self._findings()), *self._notes])

    @cached_property
    def _summary(self) -> pd.DataFrame:
        parts = self.components
        parts = pd.concat([parts[parts["group"] != _ALL], parts.assign(group=_ALL)])
        tests = parts.groupby(["group", "test"], sort=False)
        exact = [
            exact_p((self._tables[row] for row in own.index), one_sided=test == "3.SR")
            for (_, test), own in tests
        ]
        z = tests["excess"].sum() / np.sqrt(tests["variance"].sum())
        return _added_up(tests).assign(z=z, p_directional=exact)

    def _findings(self) -> Iterator[_Finding]:
        parts = self.components
        if parts.empty:
            return
        for test, own in parts.groupby("test", sort=False):
            for finding in _verdict(str(test), self._summary.loc[(_ALL, test)], own):
                yield finding._replace(is_modelled=test in self._modelled)
        if (parts := parts[~parts["test"].isin(self._modelled)]).empty:
            return
        chi2, df, p = _added_up(parts.groupby(np.zeros(len(parts)))).iloc[0]
        words = f"Without {' and '.join(self._modelled)}, the" if self._modelled else "The"
        words += f" overall test {'fails' if p < _LEVEL else 'passes'}"
        yield _Finding(f"{words}, with chi2 {chi2:.1f} on {df:.0f} df", p, _behind_misfit(parts))

    def __repr__(self) -> str:
        together = self.overall.drop(columns="c_hat").assign(test="overall")
        table = pd.concat([self._summary, together.set_index("test", append=True)])
        shown = table.map(lambda value: "" if np.isnan(value) else f"{value:.5g}")
        return explained(shown.loc[list(together.index)], self.reading)


def _added_up(grouped: "pd.api.typing.DataFrameGroupBy") -> pd.DataFrame:
    from scipy import stats

    table = grouped[["chi2", "df"]].sum()
    return table.assign(p_value=stats.chi2.sf(table["chi2"], table["df"]))


def _verdict(test: str, row: pd.Series, parts: pd.DataFrame) -> Iterator[_Finding]:
    directed = None
    if test in _SUBJECTS and row["p_directional"] < _LEVEL:
        happy = ("more", "trap-happy, or easier to catch anyway")
        trapped = _TRAPPED.format(*(("less", "trap-shy") if row["z"] > 0 else happy))
        animals = parts.loc[parts["excess"] * row["z"] > 0, "animals"].sum()
        directed = _Finding(
            _TRANSIENT if test == "3.SR" else trapped, row["p_directional"], animals, _TERMS[test]
        )
    undirected = _Finding(_UNDIRECTED[test], row["p_value"], _behind_misfit(parts))
    if directed and (directed.is_firm or not undirected.is_firm):
        yield directed
    elif undirected.p < _LEVEL:
        yield undirected
    elif test in _SUBJECTS:
        yield _Finding(f"There is no sign of {_SUBJECTS[test]}", row["p_directional"], 0)


def _behind_misfit(parts: pd.DataFrame) -> int:
    """The animals in the tables that fit worse than chance leads one to expect."""
    return int(parts.loc[parts["chi2"] > parts["df"], "animals"].sum())


def model_capture_tests(description: Description) -> CaptureTests:
    """The tests of the animals that a model uses."""
    group = description.options.get("group")
    if description.sites:
        tests = _of_sites({site: own.data for site, own in description.sites.items()}, group)
    else:
        tests = capture_tests(description.data, group=group)
    modelled = ("3.SR",) * bool(description.of_rate("residency"))
    modelled += ("2.CT",) * any(p.response for p in description.predictors)
    notes = (*tests._notes, *[_ONE_STATE] * is_multistate(description))
    return replace(tests, _notes=notes, _modelled=modelled)


def is_multistate(description: Description) -> bool:
    sources = (source for own in description.by_site.values() for source in own.sources)
    return any(isinstance(s, Marks) and (s.is_multistate or bool(s.plan.unseen)) for s in sources)


def capture_tests(data: Data, *, group: str | int | None = None) -> CaptureTests:
    """Test the capture data for transients, trap dependence and other misfit, as U-CARE does.

    Groups and sites are tested apart and added up. Captures in the year of birth are left out,
    since the young differ from adults in any case. M-arrays allow only 2.CT and 2.CL.

    Args:
        group: Test this group alone.
    """
    if data._reads_as_one:
        return _tested(*_tables(data, group))
    return _of_sites({site: data.site(site) for site in data.sites}, group)


def _of_sites(sites: Mapping[str, Data], group: str | int | None) -> CaptureTests:
    tables: dict[str, Tables] = {}
    notes: dict[str, list[str]] = {}
    for site, data in sites.items():
        if data.captures or data.marrays:
            with at_site(site):
                own, notes[site], _ = _tables(data, group)
            for name, found in own.items():
                label = site if len(own) == 1 else f"{site}, {name}"
                tables[label + " (site)" * (label == _ALL)] = found
    if not notes:
        return capture_tests(next(iter(sites.values())))  # which says what is lacking
    lacking = [site for site in sites if site not in notes]
    unmarked = [f"There are no live recaptures at {some(lacking)}."] * bool(lacking)
    has_histories = any(data.captures for data in sites.values())
    return _tested(tables, [*said_once(notes), *unmarked], has_histories)


def _tables(data: Data, group: str | int | None) -> tuple[dict[str, Tables], list[str], bool]:
    """Those of each group, the notes on them, and whether they come from histories."""
    notes = []
    if (captures := data.captures) is not None:
        if captures.kind == "known-fate":
            raise DataError("These tests are of recapture, and tracked animals are never missed.")
        if captures.n_dead:
            notes.append("Only the live captures are tested, not the deaths.")
        if group is not None:
            captures = captures.select(group)
            notes.append(f"Only the group {group} is tested.")
        groups = {name: captures.select(name) for name in captures.group_names} or {_ALL: captures}
        tables = {name: of_histories(animals) for name, animals in groups.items()}
        if "0" in captures.ages:
            notes.append("Captures in the year of birth are left out.")
    elif data.marrays:
        if group is not None:
            raise DataError(f"M-arrays have no groups, so '{group}' cannot be selected.")
        adults = [m.to_numpy() for age, m in data.marrays.items() if AgeClass.parse(age).first]
        tables = {_ALL: of_marray(np.sum(adults, axis=0), data.capture_years)} if adults else {}
        notes.append(
            "Only the adults' m-arrays are used; 3.SR needs capture histories, as 3.Sm does."
        )
    elif data.recoveries or data.fates is not None:
        raise DataError(
            "These tests need live recaptures. For recoveries and tracked animals, see the "
            "predictive check of a fit."
        )
    else:
        raise DataError("These tests need capture histories or m-arrays, and the data have none.")
    return tables, notes, captures is not None


def _tested(tables: Mapping[str, Tables], notes: list[str], has_histories: bool) -> CaptureTests:
    testable = [
        (name, test, year, table)
        for name, own in tables.items()
        for test, year, table in sorted(own, key=lambda found: _TESTS.index(found[0]))
        if is_testable(table)
    ]
    components = pd.DataFrame(
        [(*place, *independence(table)) for *place, table in testable],
        columns=["group", "test", "year", *Independence._fields],
    ).astype(Independence.__annotations__)
    possible = _TESTS if has_histories else ("2.CT", "2.CL")
    if untested := [test for test in possible if test not in set(components["test"])]:
        notes.append(f"There are too few occasions or recaptures for {', '.join(untested)}.")
    return CaptureTests(components, tuple(notes), tuple(table for *_, table in testable))
