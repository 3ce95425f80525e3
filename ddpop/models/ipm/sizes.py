"""Rough sizes from the counts. They centre the density terms, and the sampler's coordinates."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ddpop.ages import AgeClass
from ddpop.errors import DdpopError, ModelError
from ddpop.formula import DensityTerm, Prior
from ddpop.lifecycle import Size, steps
from ddpop.models.options import Pinned
from ddpop.observations import Counts, Removals
from ddpop.observations.counts import fill_gaps
from ddpop.observations.source import Plan
from ddpop.rates.density import Measure, delayed, density_variable, resource_by_year
from ddpop.rates.strata import Stratum


class RoughSizes:
    """Any size at one site, from the series that says most of it and a usual stage structure."""

    def __init__(
        self,
        plan: Plan,
        rates: Mapping[str, np.ndarray],
        counts: Sequence[Counts],
        removals: Removals | None,
        pinned: Pinned,
    ) -> None:
        self._plan, self.rates, self._counts, self._pinned = plan, rates, counts, pinned
        self.cycle, self.stratum = cycle, stratum = plan.cycle, plan.study.stratum
        self._local = cycle.only([stratum])
        values, vectors = np.linalg.eig(steps.matrix(self._local, rates))
        self.local_growth = float(values.real.max())  # without immigrants and removals
        self._stable = stable = np.abs(vectors[:, values.real.argmax()]) + 1e-9
        is_plain = not cycle.has_nonbreeders and all(series.is_census for series in counts)
        structure = self._brooding() if is_plain and len(stable) <= 4 else stable
        self.structure = self._spread(structure / structure.sum())  # its females add up to 1
        self._measures: dict[DensityTerm, Measure] = {}
        self._centred: dict[DensityTerm, tuple[Measure, float]] = {}
        self.peers: Sequence[RoughSizes] = ()  # those of all sites with counts, this one too
        self.guessed: dict[str, list[float | None]] = {}
        self.doubt = 1.0  # the factor by which the sizes may be larger than they seem
        self.detection = self._detection(removals) if any(c.detection for c in counts) else {}

    def _spread(self, by_stage: np.ndarray) -> np.ndarray:
        """By state of the whole cycle, with males in their ratio at birth."""
        of_stage = dict(zip(self.cycle.graph.stages, by_stage, strict=True))
        males = 1 / self.cycle.daughters.at(self.stratum.unsexed)(self.rates) - 1
        return np.array(
            [
                of_stage[state.stage]
                * (males if state.is_male else 1)
                * (state.stratum.site == self.stratum.site)
                for state in self.cycle.states
            ]
        )

    def size(self, text: str) -> Size:
        return self.cycle.size(text, self.stratum.site)

    def share(self, size: str) -> float:
        """As a multiple of all females."""
        if (own := self.size(size)).parts == self.size("total").parts:
            return 1.0
        return max(float(own(self.structure, self.rates)), 0.01)

    def _is_of(self, series: Counts, size: str) -> bool:
        return series.target.parts == self.size(size).parts

    def best(self, size: str = "N") -> Counts:
        """A series that counts just this is worth one of anything else with twice the years."""
        return max(
            self._counts,
            key=lambda c: (
                c.counted.sum() * (1 + self._is_of(c, size) * (1 - 0.2 * bool(c.detection)))
            ),
        )

    def counted(self, size: str = "N") -> np.ndarray:
        """NaN in the years that were missed."""
        if size in self._pinned.sizes:
            return np.array(self._pinned.sizes[size], dtype=float)
        series = self.best(size)
        ratio = 1.0 if self._is_of(series, size) else self.share(size) / self.share(series.of)
        return series.counts * ratio / self.detection.get(series.series, 1.0)

    def filled(self, size: str = "N") -> np.ndarray:
        return fill_gaps(self.counted(size))

    def after_breeding(self) -> np.ndarray:
        """By year and origin."""
        states = np.outer(self.filled("total"), self.structure)
        return steps.after_breeding(self.cycle, self.rates, states)

    def plausible(self, origins: np.ndarray, knows_ages: bool) -> np.ndarray:
        """A generous number by year of some females: those of these `origins`.

        Their share is the larger of those in a population that grows as its rates say and in one
        that is held steady. Its odds are doubled, for a strong cohort.
        """
        n = len(self.cycle.newborn)
        stages = origins[n:][[*map(self.cycle.place, self._local.states)]]
        ageing = steps.transitions(self._local, self.rates)[len(self._local.newborn) :].T
        recruits = (steps.matrix(self._local, self.rates) - ageing) @ self._stable + 1e-9
        steady = np.linalg.solve(np.eye(len(stages)) - ageing, recruits)
        share = max(x @ stages / x.sum() for x in (self._stable, steady))
        share = 2 * share / (1 + share) if knows_ages else stages.any()
        daughters = self.after_breeding()[:, :n] @ origins[:n]
        return self.doubt * (daughters + self.filled("total") * share)

    def _brooding(self) -> np.ndarray:
        """Each stage's females in the productivity table; a pooled class is divided evenly."""
        table, females = self._plan.study.data.productivity, np.full(len(self._stable), 1e-6)
        for label, total in () if table is None else table.groupby("age")["females"].sum().items():
            inside = np.array(
                [AgeClass.parse(str(label)).overlaps(s.ages) for s in self._local.states]
            )
            females += total * inside / inside.sum()
        return females

    def _detection(self, removals: Removals | None) -> dict[str, float]:
        """A guess for each index. Something must say how many animals a unit of it stands for."""
        register, totals = (
            self._plan.register,
            {c: c.filled / self.share(c.of) for c in self._counts},
        )
        priors = {
            c: c.detection and register.intercept_prior(c.detection.at(Stratum()), "log")
            for c in self._counts
        }
        known = [(c, 1.0) for c in self._counts if not c.detection]
        known += [(c, float(np.exp(prior.quantiles(0.5)))) for c, prior in priors.items() if prior]
        index = self.best()
        if all(c.detection for c in self._counts):
            self.doubt = self._doubt([prior for prior in priors.values() if prior])
        if not known and (first := register.given("N:first")):
            known = [
                (index, totals[index][0] * self.share("N") / max(float(first.quantiles(0.5)), 1))
            ]
        if not known and removals and removals.total[:-1].any():
            # What the index loses of the growth that the vital rates imply was taken.
            lost = totals[index][:-1].sum() - totals[index][1:].sum() / self.local_growth
            known = [(index, max(lost, 0.02 * totals[index].sum()) / removals.total[:-1].sum())]
        if not known:
            raise ModelError(
                "Every series of counts is an index, so nothing fixes the number of animals. Add a "
                "series of full counts, even of one year; or known removals; or a prior such as "
                "'detection:mean': 'lognormal(-1, 0.2)'. Or drop the formula for detection: the "
                "index then stands for the size, and slopes are per unit of it."
            )
        anchor, detection = known[0]
        animals = totals[anchor][anchor.counted].sum() / detection
        return {
            c.series: totals[c][anchor.counted].sum() / animals for c in self._counts if c.detection
        }

    def _doubt(self, on_detection: Sequence[Prior]) -> float:
        """From the narrowest prior on the scale of an index. Infinite without one."""
        widths = [-np.diff(prior.quantiles([0.5, 0.025])) for prior in on_detection]
        if first := self._plan.register.given("N:first"):
            widths.append(np.diff(np.log(np.maximum(first.quantiles([0.5, 0.975]), 1))))
        return float(np.exp(np.min(widths).clip(max=50))) if widths else np.inf

    def measure(self, density: DensityTerm) -> Measure:
        """Makes each distinct measure once.

        A site's mean count holds the luck of its later years, and a regressor centred on it biases
        the slope, as in dynamic panels (Nickell 1981). So each site's centre is its first count,
        plus the sites' average distance from first count to mean.
        """
        plain = replace(density, degree=1, threshold=None, spline=0)
        if plain not in self._measures:
            own, first = self._about_mean(plain)
            firsts = []
            for peer in self.peers or [self]:
                with suppress(DdpopError):  # a site that needs the term says so itself
                    firsts.append(peer._about_mean(plain)[1])
            shift = first - np.mean(firsts)
            self._measures[plain] = replace(
                own,
                variable=density_variable(len(self._measures)) + self.stratum.unsexed.suffix,
                centre=float(own.centre + shift * own.scale),
                rough=delayed(own.rough - shift, plain.lag, plain.lag),
            )
        return self._measures[plain]

    def _about_mean(self, density: DensityTerm) -> tuple[Measure, float]:
        """Centred on the mean count and not yet lagged, with its value at the first count."""
        if density in self._centred:
            return self._centred[density]
        study = self._plan.study
        if not self._counts:
            raise density.span.error(
                "Density needs counts, and the data have none. Add a counts table, or use "
                "ddpop.pradel(), which takes an index of size from capture histories."
            )
        if density.lag > len(study.years) - 4:
            raise density.span.error(f"{len(study.years)} years are too few for this lag.")
        try:
            target = self.size(density.animals)
        except ValueError as error:
            raise density.span.error(str(error)) from None
        size = target.label.replace(self.stratum.unsexed.label(""), "")
        size = size if target.label in self.cycle.sums else density.animals
        counted = self.counted(size)
        if (
            not self._is_of(self.best(size), size)
            or self.best(size).detection
            or self.best(size).is_implied
        ):
            self.guessed[size] = [None if np.isnan(x) else float(x) for x in counted]
        resource = resource_by_year(
            density, study.data.covariates, study.years, len(study.years) - density.lag
        )
        least = 0.5 * min(self.share(size) / self.share("N"), 1)
        counts, rough = (
            x / (1 if resource is None else resource) for x in (counted, fill_gaps(counted, least))
        )
        transform = np.log if density.log else np.asarray
        centre = float(transform(np.nanmean(counts)))
        scale = 1.0
        if density.scale:
            seen = transform(rough) if density.log else counts  # a zero count has no logarithm
            scale = float(seen[~np.isnan(counts)].std(ddof=1))
            if not scale > 0:
                raise density.span.error("The counts do not vary, so they cannot scale density.")
        values = (transform(rough) - centre) / scale
        measure = Measure(
            "",
            density,
            target.parts,
            centre,
            scale,
            resource,
            values,
            density.lag,
            bool(target.young),
            self.stratum.site,
        )
        first = float(values[np.isfinite(counts).argmax()])
        return self._centred.setdefault(density, (measure, first))
