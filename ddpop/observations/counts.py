"""A series of counts: of the breeders, of another part of the population, or as an index."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from ddpop.ages import AgeClass
from ddpop.data.tables.counts import by_year
from ddpop.errors import DataError, ModelError
from ddpop.formula import Formula
from ddpop.lifecycle import Cycle, Size
from ddpop.observations.count_options import (
    check_series,
    detection_formulas,
    error_scale,
    size_counted,
)
from ddpop.observations.discrepancy import Check, persistence
from ddpop.observations.families import Family, NegativeBinomial, Normal, Poisson, Rounded
from ddpop.observations.observed import Cells, Observed
from ddpop.observations.outliers import count_outliers
from ddpop.observations.source import Plan, Sample, Source, lacking
from ddpop.rates.coefficients import Coefficient
from ddpop.rates.predictor import Draws
from ddpop.rates.strata import RateClass

_ROUNDING_VARIANCE = 1 / 12


@dataclass(frozen=True, eq=False)
class Counts(Source):
    name, words, needs_sizes = "counts", "counts", True
    is_implied: ClassVar[bool] = False  # by other data

    owner: RateClass  # `count`, or with several series `count[survey]`
    series: str
    target: Size
    cycle: Cycle
    years: tuple[int, ...]
    counts: np.ndarray  # NaN where a year was missed, and the mean where it had several
    error: str
    known_se: np.ndarray | None
    scale: Coefficient | None  # count:sd or count:dispersion
    detection: RateClass | None
    detection_formula: Formula | None
    repeats: pd.Series | None = None  # all the counts by the place of their year, if some repeat
    ignores_births: bool = False  # as fits stored before format 4 did

    @classmethod
    def ages_counted(cls, study: Sample) -> list[int]:
        """The ages at which the stages must part, for counts such as those of `N[1]`."""
        sizes = () if study.data.count_series is None else study.data.count_series["of"].unique()
        labels = re.findall(r"\bN\[([0-9][0-9:+]*)\]", " ".join(sizes))
        return [age for label in labels for age in AgeClass.parse(label).splits]

    @classmethod
    def made(cls, plan: Plan) -> Iterator[Self]:
        table, years, error = plan.study.data.count_series, plan.study.years, plan.study.count_error
        labels, site = list(plan.study.series), plan.study.stratum.unsexed
        if not labels and error != "normal":
            raise ModelError(f"count_error='{error}' has no counts to apply to. Leave it out.")
        by_series = {} if table is None else dict(list(table.groupby("series", sort=False)))
        formulas = detection_formulas(plan, labels)
        if table is not None and (table["year"].nunique() < 2 or not table["count"].max() > 0):
            raise DataError("The counts need two years at least, and one count above zero.")
        for number, label in enumerate(labels, 1):
            if (rows := by_series.get(label)) is None:
                continue
            suffix = (f"[{label}]", f"_{number}") if len(labels) > 1 else ("", "")
            owner, detection = (
                RateClass(n, n + suffix[0], n + suffix[1]).at(site) for n in ("count", "detection")
            )
            each = rows.set_index("year")
            check_series(f" of '{label}'" * (len(labels) > 1), each["count"], each["se"], error)
            counts, se = (by_year(rows)[c].reindex(list(years)) for c in ("count", "se"))
            is_repeated = not (each.index.is_unique or se.count())
            yield cls(
                owner,
                str(label),
                size_counted(rows["of"].iloc[0], plan),
                plan.cycle,
                years,
                counts.to_numpy(float),
                error,
                se.to_numpy(float) if se.count() else None,
                None if se.count() else error_scale(plan, owner, error, label),
                detection if label in formulas else None,
                formulas.get(str(label)),
                each["count"].rename(years.index) if is_repeated else None,
                stratum=site,
            )

    @property
    def of(self) -> str:
        """What is counted, such as `N` or `total + young`, short of the site."""
        return self.target.label.replace(self.stratum.label(""), "")

    @property
    def counted(self) -> np.ndarray:
        return ~np.isnan(self.counts)

    @property
    def sizes(self) -> list[Size]:
        return [] if self.is_implied else [self.target]

    @cached_property
    def each(self) -> tuple[np.ndarray, np.ndarray]:
        """The place of each count's year, and the count."""
        if self.repeats is None:
            return np.flatnonzero(self.counted), self.counts[self.counted]
        return self.repeats.index.to_numpy(), self.repeats.to_numpy(float)

    @property
    def visits(self) -> np.ndarray:
        return np.bincount(self.each[0], minlength=len(self.years))

    @property
    def filled(self) -> np.ndarray:
        return fill_gaps(self.counts, 0.5 * self.unit)

    @property
    def unit(self) -> float:
        """What the counts are rounded to: an animal, or a hundredth of an index in fractions."""
        is_fractional = self.detection is not None and (self.each[1] % 1).any()
        return float(np.nanmean(self.counts)) / 100 if is_fractional else 1.0

    @property
    def is_census(self) -> bool:
        """Whether it counts all breeding females, as counts do unless they say otherwise."""
        return self.of == "N" and self.detection is None

    @property
    def is_whole(self) -> bool:
        return self.error in ("poisson", "negative_binomial")

    @property
    def effort(self) -> dict[str, np.ndarray]:
        return {self.detection.label: self.counted} if self.detection else {}

    @property
    def stan_data(self) -> dict[str, Any]:
        v = self.owner.variable
        data: dict[str, Any] = {v: np.where(self.counted, self.counts, self.filled)}
        data |= self._years_data | (
            {f"{v}_rounding": self._rounding} if self.detection and not self.is_whole else {}
        )
        if self.repeats is not None:
            data[f"{v}_seen"] = self.visits * 1.0
        if self.is_whole:
            return data | {f"whole_{v}": self.each[1].astype(int)}
        if self.repeats is not None:
            return data | {f"each_{v}": self.each[1]}
        return data | (
            {} if self.known_se is None else {f"{v}_se": np.where(self.counted, self.known_se, 1.0)}
        )

    @property
    def plain_stan_data(self) -> dict[str, Any]:
        v, counts = self.owner.variable, self.each[1]
        data = self._years_data | {v: counts.astype(int) if self.is_whole else counts}
        data |= {f"{v}_rounding": self._rounding} if self.detection and not self.is_whole else {}
        data |= {f"{v}_mean": self.counts[self.each[0]]} if self.needs_means else {}
        return data | ({} if self.known_se is None else {f"{v}_se": self.known_se[self.counted]})

    @property
    def needs_means(self) -> bool:
        """On the log scale, the variance of rounding depends on each year's mean count."""
        return self.repeats is not None and self.error == "lognormal"

    @property
    def _years_data(self) -> dict[str, Any]:
        v = self.owner.variable
        return {f"n_{v}": len(self.each[0]), f"{v}_years": self.each[0] + 1}

    @property
    def _rounding(self) -> float:
        return _ROUNDING_VARIANCE * self.unit**2

    def size(self, draws: Mapping[str, np.ndarray]) -> np.ndarray:
        """Of what is counted, by year."""
        if self.target.young:
            return self.target(self.cycle.stacked(draws), draws)
        return np.sum([draws[name] for name in self.target.parts], axis=0)

    def mean(self, draws: Mapping[str, np.ndarray]) -> np.ndarray:
        """What the counts would be without error."""
        return np.maximum(
            self.size(draws) * (draws[self.detection.label] if self.detection else 1), 1e-9
        )

    @property
    def has_births(self) -> bool:
        """Whether chance in the births adds to its error. Repeats would share that chance."""
        is_apart = self.is_whole or self.ignores_births or self.repeats is not None
        return bool(self.target.young) and not is_apart

    def births(self, draws: Mapping[str, np.ndarray]) -> np.ndarray:
        """The variance that chance in the births adds to each count."""
        if not self.has_births:
            return np.zeros(())
        seen = draws[self.detection.label] if self.detection else 1
        return self.target.variance(self.cycle.stacked(draws), draws) * seen**2

    def family(
        self,
        draws: Mapping[str, np.ndarray],
        births: np.ndarray,
        years: slice = slice(None),
        is_exact: bool = False,
    ) -> Family:
        """With exact sizes the counts are rounded. Otherwise rounding adds its variance."""
        scale = draws[self.scale.name][:, None] if self.scale else np.zeros(1)
        if self.is_whole:
            return NegativeBinomial(1 / (scale**2 + 1e-8)) if self.scale else Poisson()
        is_logged = self.error == "lognormal"
        added = births + (1e-12 if is_exact else self._rounding)
        unit = self.filled[years] ** 2 if is_logged else 1.0
        if self.known_se is None:
            variance = scale**2 + added / unit
        else:
            variance = (np.nan_to_num(self.known_se[years]) ** 2 + added) / unit
            variance = np.log1p(variance) if is_logged else variance
        return (Rounded if is_exact else Normal)(np.sqrt(variance), is_logged)

    def sd(self, mean: np.ndarray, draws: Mapping[str, np.ndarray]) -> np.ndarray:
        """Of each year's mean count, shaped as `mean`; of its logarithm for a lognormal error."""
        family = self.family(draws, self.births(draws))
        sd = family.sd if isinstance(family, Normal) else np.sqrt(family.variance(mean))
        return np.broadcast_to(sd / np.sqrt(self.visits.clip(1)), mean.shape)

    def replicate(
        self, mean: np.ndarray, draws: Mapping[str, np.ndarray], rng: np.random.Generator
    ) -> np.ndarray:
        """Counts about `mean`, shaped (draw, year), with NaN in the years that were missed."""
        births = mean * self.births(draws) / self.mean(draws) if self.has_births else np.zeros(())
        family, visits = self.family(draws, births), self.visits
        total = sum(family.draw(mean, rng) * (visits > n) for n in range(visits.max()))
        return total / np.where(self.counted, visits, np.nan)

    def replicates(self, draws: Draws, n_years: int, rng: np.random.Generator) -> Iterator[Cells]:
        for cells in super().replicates(draws, n_years, rng):
            visits = cells.values.shape[1]
            yield (
                cells._replace(values=cells.values / visits) if self.repeats is not None else cells
            )

    def observations(self, t: int, past: Draws) -> Iterator[Observed]:
        if self.counted[t]:
            is_alone, is_exact = self.owner.bare == "count", past["N"].dtype.kind == "i"
            yield Observed(
                self.label,
                values := self.each[1][self.each[0] == t],
                lambda now: self.family(
                    past, self.births(now)[..., None], slice(t, t + 1), is_exact
                ),
                lambda now: self.mean(now)[..., None] + 0 * values,
                "count" if is_alone else "series_count",
                ({} if is_alone else {"series": self.series}) | {"year": self.years[t]},
            )

    @property
    def label(self) -> str:
        return self.owner.label.replace("count", "counts", 1)

    def equations(self) -> Iterator[str]:
        count, size = self.owner.bare, f"({self.of})" if " + " in self.of else self.of
        mean = f"{self.detection.bare} * {size}" if self.detection else self.of
        logged = f"log({mean})" if " " in mean else f"log {mean}"
        scale = "its known se" if self.known_se is not None else f"{count}:sd"
        yield {
            "normal": f"{count} ~ Normal({mean}, {scale})"
            + ", rounded to whole animals" * (self.unit == 1),
            "lognormal": f"{count} ~ LogNormal({logged}, {scale})",
            "poisson": f"{count} ~ Poisson({mean})",
            "negative_binomial": f"{count} ~ NegativeBinomial({mean}), variance {mean} + "
            f"({count}:dispersion * {mean})^2",
        }[self.error]
        if "young" in self.of.split(" + "):
            yield "young is the breeders times their fecundity: that year's, of both sexes."
        if self.has_births:
            yield "The variance of the births is added to that of the count."

    def methods(self) -> Iterator[str]:
        known = " with known standard errors" * (self.known_se is not None)
        error = self.error.replace("_", " ").replace("poisson", "Poisson")
        which = "" if self.owner.bare == "count" else f" in the series '{self.series}'"
        of = "" if self.of == "N" else f" of {self.of}"
        index = ", and were an index with an estimated detection" * bool(self.detection)
        yield f"Counts{of}{which} had a {error} error{known}{index}."
        if self.repeats is not None:
            yield "Repeated counts within a year were taken to be independent, and of one size."

    def lines(self) -> Iterator[str]:
        counts = self.counts[self.counted]
        unit = {"N": "females", "young": "young", "males": "males"}.get(self.of)
        unit = (
            unit
            or f"{'animals' if 'male' in self.of or self.target.young else 'females'} ({self.of})"
        )
        gaps = lacking(
            "latent in" if self.owner.bare == "count" else "none in", self.years, self.counted
        )
        yield (
            f"{self.label}: {len(counts)} years, from {counts.min():g} to {counts.max():g} "
            f"{'as an index' if self.detection else unit}{gaps}"
            + f"; {len(self.each[0])} counts in all"
            * (self.repeats is not None)
        )

    def cautions(self) -> list[str]:
        return count_outliers(self.years, self.counts, self.known_se, self.owner.label)

    def checks(self, draws: Draws, rng: np.random.Generator) -> Iterator[Check]:
        mean = self.mean(draws)
        sd = self.sd(mean, draws)
        real, replicated = (
            ((np.log(counts / mean) if self.error == "lognormal" else counts - mean) / sd)[
                :, self.counted
            ]
            for counts in (self.counts, self.replicate(mean, draws, rng))
        )
        yield Check(
            self.label,
            (real**2).sum(axis=1),
            (replicated**2).sum(axis=1),
            "the counts differ from the sizes more than their error allows. Try another "
            "count_error, or a wider prior on it",
        )
        if self.counted.sum() > 1:
            yield Check(
                f"{self.label}: runs",
                persistence(real),
                persistence(replicated),
                "the counts stay above or below the sizes for many years in a row, so the rates "
                "cannot follow them. Look for immigration, a missing (1|year), or a change in how "
                "counts were made",
                "the counts swing from above the sizes to below in alternate years. Look for a "
                "missing density term, or for two ways of counting",
            )


def fill_gaps(counts: np.ndarray, least: float = 0.5) -> np.ndarray:
    """Rough sizes for all years, above zero. For guesses only."""
    years, counted = np.arange(len(counts)), ~np.isnan(counts)
    return np.maximum(np.interp(years, years[counted], counts[counted]), least)
