"""The transient life-table response experiment of Koons and others (2016), draw by draw."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ddpop.arguments import check_choice, check_known
from ddpop.dynamics.drivers import CAUSES, Drivers, Values
from ddpop.dynamics.summaries import sampler_warning
from ddpop.errors import ModelError
from ddpop.mean_environment.sizes import members
from ddpop.models.words import Words
from ddpop.results import Posterior
from ddpop.results.by_site import at_each_site
from ddpop.results.summaries import interval_table, tails
from ddpop.wording import Result, Table, explained, noted, percent, wrapped

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ddpop.plots.panels import Panel


@dataclass(frozen=True, eq=False, repr=False)
class Ltre(Result):
    """What made a population's growth vary over the study. Print it to read the result.

    Attributes:
        years: Those from which the steps of growth start.
        notes: What a reader must know.
    """

    years: tuple[int, ...]
    notes: tuple[str, ...]
    _drivers: Drivers
    _parts: np.ndarray  # of the variance, shaped (cause, draw, row)
    _variances: Mapping[str, np.ndarray]  # of expected and of realised growth
    _shape: tuple[int, ...]
    _words: Words

    def summary(self, level: float = 0.95) -> Table:
        """By rate: mean, sd and interval of its part in the variance of growth, and its `share`.

        The columns `density`, `covariates` and `rest` split the mean. Removals and the stage
        structure have rows too. A part is negative if it works against the others.
        """
        table = _split_table(self._parts, pd.Index(list(self._drivers.rows), name="rate"), level)
        table.insert(4, "share", table["mean"] / table["mean"].sum())
        return noted(table)

    def causes(self, level: float = 0.95) -> Table:
        """For density, covariates and the rest, each through all rates: the same as `summary`."""
        table = interval_table(self._parts.sum(axis=2).T, pd.Index(CAUSES, name="cause"), level)
        return noted(table.assign(share=table["mean"] / table["mean"].sum()))

    def changes(self, level: float = 0.95) -> Table:
        """By year and rate: its part in the change of expected growth since the year before."""
        names = [list(self.years[1:]), list(self._drivers.rows)]
        index = pd.MultiIndex.from_product(names, names=["year", "rate"])
        return noted(_split_table(self._changes.reshape(len(CAUSES), -1, len(index)), index, level))

    def draws(self, name: str) -> np.ndarray:
        """A part of the variance, shaped (chain, draw): a row of `summary()` or of `causes()`, or
        one cell such as `"fecundity:density"`. `"expected"` and `"realised"` are the variances
        of growth itself, without and with chance births and deaths."""
        known = {**self._variances, **dict(zip(CAUSES, self._parts.sum(axis=2), strict=True))}
        for row, parts in zip(self._drivers.rows, np.moveaxis(self._parts, 2, 0), strict=True):
            known[row] = parts.sum(axis=0)
            known |= {f"{row}:{cause}": x for cause, x in zip(CAUSES, parts, strict=True)}
        return known[check_known("This result", name, known)].reshape(self._shape).copy()

    def plot(self, kind: str = "variance", *, ax: Any = None, level: float = 0.95) -> "Figure":
        """Draw the parts of the `"variance"`, or each year's `"changes"`, and return the figure."""
        from ddpop.plots.panels import arrange

        return arrange([self._panel(kind, level)], ax)

    def _panel(self, kind: str, level: float) -> "Panel":
        from ddpop.plots.contributions import changes_panel, variance_panel

        check_choice("kind", kind, ("variance", "changes"))
        if kind == "variance":
            return variance_panel(self.summary(level), self._words, level)
        return changes_panel(
            self.changes()["mean"].unstack()[list(self._drivers.rows)], self._words
        )

    @cached_property
    def _changes(self) -> np.ndarray:
        """Shaped (cause, draw, year, row), with sensitivities midway between the two years."""
        drivers = self._drivers
        midway = {key: (x[:, 1:] + x[:, :-1]) / 2 for key, x in drivers.values.items()}
        steps = {key: np.diff(parts) for key, parts in drivers.by_cause().items()}
        return _effects(drivers, steps, midway)

    @property
    def reading(self) -> str:
        """The result in plain words."""
        return self._words.prose(" ".join([*self._sentences(), *self.notes]))

    def _sentences(self) -> Iterator[str]:
        expected, realised = (self._variances[name].mean() for name in ("expected", "realised"))
        shares, total = self.summary()["share"], self._parts.sum(axis=(0, 2))
        has_chance = not np.isclose(expected, realised, rtol=1e-3, atol=0)
        yield (
            f"From {self.years[0]} to {self.years[-1]} growth had a variance of {realised:.3g}"
            f"{f', and of {expected:.3g} without chance births and deaths' * has_chance}."
        )
        covered = total.mean() / expected
        yield f"The parts add up to {covered:.0%} of that."
        if abs(covered - 1) > 0.1:
            yield "They are a linear approximation, which is rough where rates vary this much."
        leads = self._parts.sum(axis=0).argmax(axis=1) == shares.argmax()
        yield (
            f"The largest is that of {self._words.name(str(shares.idxmax()))}, with "
            f"{shares.max():.0%}; it is the largest in {percent(leads.mean())} of the draws."
        )
        for cause, part in zip(CAUSES[:2], self._parts.sum(axis=2), strict=False):
            if part.any():
                low, high = np.quantile(part / total, tails(0.95))
                yield (
                    f"The share of {cause} is {part.mean() / total.mean():.0%} "
                    f"(95% interval {low:.0%} to {high:.0%})."
                )
        if self._parts[0].any():
            yield (
                "Density gets a share by chance too, and more in a short study, so this is not a "
                "test; see fit.conclusion()."
            )

    def __repr__(self) -> str:
        table = explained(self.to_frame(), "")
        return f"Parts of the variance of growth\n{table}\n\n{wrapped(self.reading)}"


@at_each_site
def ltre(posterior: Posterior, *, of: str = "N") -> Ltre:
    """Which rates made growth vary over the study, and how much of that came from density.

    This is the transient life-table response experiment of Koons and others (2016). A part is a
    rate's sensitivity times its covariance with growth, so it counts both how much the rate matters
    and how much it varied. Immigrants and removals count per female.

    Args:
        of: The size whose growth is explained. With delayed breeding, `"total"` adds the
            non-breeders to `"N"`.

    Example:
        >>> fit.ltre().plot()
    """
    projection = posterior.description.projection()
    check_choice("of", of, [name for name in ("N", "total") if name in members(posterior)])
    drivers = Drivers(posterior, of)
    expected = drivers.growth(drivers.values)
    if not np.ptp(expected, axis=1).max() > 1e-7:
        raise ModelError(
            "In this model expected growth is the same in every year, so there is no variance to "
            "split. Let a rate vary, as with (1|year)."
        )
    means = {key: x.mean(axis=1, keepdims=True) for key, x in drivers.values.items()}
    away = {key: x - x.mean(axis=-1, keepdims=True) for key, x in drivers.by_cause().items()}
    effects = _effects(drivers, away, means)
    parts = np.einsum("cdyr,dy->cdr", effects, effects.sum(axis=(0, 3))) / (len(drivers.years) - 1)
    parts[np.abs(parts) < 1e-12 * expected.var(axis=1)[:, None]] = 0  # rounding, of a constant
    realised = _realised(posterior, of)[..., -len(drivers.years) :].reshape(expected.shape)
    notes = [*sampler_warning(posterior), *posterior.description.remarks]
    if projection.has_steady_arrivals:
        notes.append(
            "The same number of immigrants adds less to a larger population. That counts as "
            "density here, even with no density term."
        )
    if of == "N" and "total" in members(posterior):
        notes.append(
            "This is the growth of the breeders. Young that join them years later count under "
            "stage structure; ltre(of='total') shows their rates."
        )
    variances = {"expected": expected.var(1, ddof=1), "realised": realised.var(1, ddof=1)}
    shape = posterior.stats["diverging"].shape
    return Ltre(
        drivers.years, tuple(notes), drivers, parts, variances, shape, Words(posterior.description)
    )


def _realised(posterior: Posterior, size: str) -> np.ndarray:
    if size == "N":
        return posterior._all[posterior.description.growth_name]
    sizes = posterior.arrays[size]
    return sizes[..., 1:] / np.where(sizes == 0, 0.5, sizes)[..., :-1]


def _effects(drivers: Drivers, moves: Mapping[Hashable, np.ndarray], at: Values) -> np.ndarray:
    """What small moves do to growth, shaped (cause, draw, year, row)."""
    by_row = [
        np.sum([moves[key] * drivers.sensitivity(key, at) for key in keys], axis=0)
        for keys in drivers.rows.values()
    ]
    return np.stack(by_row, axis=-1)


def _split_table(parts: np.ndarray, index: pd.Index, level: float) -> pd.DataFrame:
    """From draws shaped (cause, draw, len(index))."""
    means = dict(zip(CAUSES, parts.mean(axis=1), strict=True))
    return interval_table(parts.sum(axis=0), index, level).assign(**means)
