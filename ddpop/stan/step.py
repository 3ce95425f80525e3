"""What the templates need to know to lay out a life cycle's yearly step."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ddpop.lifecycle import Arrow, Size, State
from ddpop.models import Ipm
from ddpop.models.ipm.first import FirstSize
from ddpop.observations import Counts
from ddpop.rates.density import Measure
from ddpop.rates.predictor import Predictor
from ddpop.rates.strata import Stratum
from ddpop.stan.layout import prior_data
from ddpop.stan.reparameterisation.conditioning import Conditioning
from ddpop.stan.reparameterisation.pseudo_observations import PseudoObservations

_MOST_TERMS = 300  # of a Cholesky factor that is written out; stanli fuses no loop with a matrix


@dataclass(frozen=True, eq=False)
class Counted:
    """The series of one size, on which each step of a stratum is conditioned."""

    name: str  # as users write it
    size: Size
    series: list[Counts]
    stratum: Stratum
    suffix: str
    is_moved: bool = False  # from the counts, by the rates' own data

    @property
    def is_combined(self) -> bool:
        return len(self.series) > 1 or any(own.detection or own.target.young for own in self.series)

    @property
    def guess(self) -> str:
        is_own = self.is_combined or self.is_moved or not self.series
        return f"size_guess{self.suffix}" if is_own else self.series[0].owner.variable


class Step:
    """`conditions` the year effects on the counts, or not; by default, where that pays."""

    def __init__(self, model: Ipm, conditions: bool | None = None) -> None:
        self.model, self.cycle, self.is_pooled = model, model.sampled_cycle, model.is_pooled
        self.n_states, self.removals = len(self.cycle.states), model.removals
        self.released = model.released
        self.has_left = bool(self.removals or self.released)  # whether people change the numbers
        self.uncounted = [flow for flow in model.immigrations if flow.predictor]
        self.counted_flows = [flow for flow in model.immigrations if flow.known]

        counted_sizes = [self._counted(stratum) for stratum in model.cycle.strata]
        main, is_one = counted_sizes[0], not model.linked
        has_young = any(series.target.young for series in main.series)
        self.pseudo_observations = PseudoObservations(
            model, main.name, main.series * (is_one and not has_young)
        )
        self.conditioning = Conditioning(model, main.name, has_young)
        is_conditioned = (
            is_one
            and main.series
            and (self.conditioning.pays if conditions is None else conditions)
        )
        self.conditioned = self.conditioning.conditioned if is_conditioned else []
        self.is_weighed = bool(self.conditioned) and self.conditioning.is_partial
        self.needs_rough_size = bool(self.conditioned or self.pseudo_observations.rates)
        self.main = Counted(
            main.name, main.size, main.series, main.stratum, "", self.needs_rough_size
        )
        self.counted_sizes = [own for own in (self.main, *counted_sizes[1:]) if own.series]

        sizes = [*map(self.size_of, model.measures), *(x for s in model.sources for x in s.sizes)]
        sizes += [flow.residents for flow in model.immigrations if flow.is_per_resident]
        self.other_sizes = list(
            {own.variable: own for own in sizes if own.variable != "N"}.values()
        )
        looped = [p for p in model.predictors if p.is_stepwise and p not in self.conditioned]
        self.afterwards = [p for p in looped if p.label in model.effort]
        self.in_every_year = [p for p in looped if p.years == model.years]
        self.between_years = [p for p in looped if p not in (*self.afterwards, *self.in_every_year)]

    def _counted(self, stratum: Stratum) -> Counted:
        """Counts that include the young serve alone, or beside those of the breeders."""
        inside = np.array([state.stratum == stratum for state in self.model.cycle.states])
        counts = [c for c in self.model.counts if c.stratum.site == stratum.site]
        own = [c for c in counts if (c.target.members <= inside).all()]
        own = [c for c in own if not c.target.young] or own * (stratum.sex != "male")
        best = max(own, key=lambda series: series.counted.sum(), default=None)
        series = [c for c in own if best and c.of == best.of]
        if best and best.of == "N":
            series += [c for c in counts if c.of == "young"]
        name = best.of if best and not best.target.young else "N"
        return Counted(
            name, self.model.cycle.size(name, stratum.site), series, stratum, stratum.suffix
        )

    @property
    def with_young(self) -> list[Counts]:
        """Of the series that steps are conditioned on, those that count the young."""
        return [
            series
            for counted in self.counted_sizes
            for series in counted.series
            if series.target.young
        ]

    @property
    def with_births(self) -> list[str]:
        """The Stan names of the sizes whose counts vary with chance in the births."""
        return list(dict.fromkeys(c.target.variable for c in self.model.counts if c.has_births))

    def births_of(self, series: Counts) -> list[Predictor]:
        """The rates that set its number of young, and follow the past."""
        classes = {own for _, each in series.target.young for own in each.classes}
        return [p for p in self.model.predictors if p.of in classes and p.is_stepwise]

    def size_of(self, measure: Measure) -> Size:
        return self.model.cycle.size(measure.density.animals, measure.site)

    def counted_with(self, first: FirstSize) -> Counted | None:
        """The counts that set a first size, if any do. Those of the total set the breeders."""
        for counted in (own for own in self.counted_sizes if own.stratum == first.stratum):
            led = {"total": "N", "total[male]": "males"}.get(counted.name, counted.name)
            is_led = self.model.cycle.size(led, first.stratum.site).parts == first.size.parts
            if is_led and first.follows_counts and any(own.counted[0] for own in counted.series):
                return counted
        return None

    @property
    def firsts(self) -> list[FirstSize]:
        """Those that counts set come last, since a count of the total needs the others."""
        return sorted(self.model.firsts, key=lambda first: self.counted_with(first) is not None)

    @property
    def sizes_in_year(self) -> list[str]:
        return [f"n[t, {state + 1}]" for state in range(self.n_states)]

    def before(self, sizes: list[str]) -> list[str]:
        """By origin, its Stan name before any removals."""
        return [own.variable for own in self.cycle.newborn] + sizes

    def places(self, size: Size) -> list[int]:
        """Its states, counted from 1."""
        return (np.flatnonzero(size.members[: self.n_states]) + 1).tolist()

    @property
    def sums(self) -> list[Size]:
        """The sizes in use that are no state themselves."""
        sizes = [self.cycle.sums["N"], *(own.size for own in self.model.firsts), *self.other_sizes]
        states = {state.variable for state in self.cycle.states}
        return list({own.variable: own for own in sizes if own.variable not in states}.values())

    def number(self, origin: State) -> int:
        """Among the origins, counted from 1."""
        return self.cycle.origins.index(origin) + 1

    def into(self, state: State) -> list[Arrow]:
        return [arrow for arrow in self.cycle.arrows if arrow.target == state]

    @cached_property
    def rivals(self) -> dict[tuple[int, int], list[tuple[Arrow, Arrow]]]:
        """By two states, the later first: the forks that make them covary."""
        found: dict[tuple[int, int], list[tuple[Arrow, Arrow]]] = {}
        for one, other in self.cycle.forks:
            # A Poisson number splits into independent Poissons.
            if self.has_left or self.cycle.broods or one.origin.share is None:
                pair = self.cycle.place(other.target) + 1, self.cycle.place(one.target) + 1
                found.setdefault(pair, []).append((one, other))
        return found

    @cached_property
    def ties(self) -> dict[int, list[int]]:
        """By row of the covariance's Cholesky factor, the columns before its diagonal not zero."""
        ties: dict[int, list[int]] = {}
        for row in range(1, self.n_states + 1):
            ties[row] = []
            for column in range(1, row):
                if (row, column) in self.rivals or {*ties[row]} & {*ties[column]}:
                    ties[row].append(column)
        return ties

    @property
    def needs_matrix(self) -> bool:
        """Whether the plain program does."""
        return bool(self.rivals or self.cycle.least_variance or self._has_siblings)

    @property
    def is_dense(self) -> bool:
        terms = sum(len(own) ** 2 // 2 for own in self.ties.values())
        return self._has_siblings or terms + sum(map(len, self.rivals.values())) > _MOST_TERMS

    @property
    def _has_siblings(self) -> bool:
        """Whether the numbers of sons and daughters covary."""
        return any(len(young) > 1 for young in self.cycle.broods)

    def excess_of(self, origin: State) -> str:
        """The Stan name of the variance less the mean of all the young born with these, if any."""
        is_young = any(origin in young for young in self.cycle.broods)
        return f"excess{origin.stratum.unsexed.suffix}" * is_young

    @cached_property
    def arriving(self) -> dict[tuple[int, ...], np.ndarray]:
        """Counted immigrants, by the states that they may be in."""
        known = (pair for flow in self.counted_flows for pair in flow.known.items())
        return {tuple(self.model.cycle.place(s) + 1 for s in states): n for states, n in known}

    @property
    def uncertain(self) -> dict[str, tuple[int, ...]]:
        """By the Stan name of their numbers, the states of immigrants whose own is unknown."""
        return {f"arrived_{'_or_'.join(map(str, own))}": own for own in self.arriving if own[1:]}

    @property
    def arrivals_by_stage(self) -> dict[str, Any]:
        if self.is_pooled or not self.arriving:
            return {}
        none = np.zeros(len(self.model.years) - 1)
        certain = [self.arriving.get((state + 1,), none) for state in range(self.n_states)]
        others = {name: self.arriving[states] for name, states in self.uncertain.items()}
        return {"arrived_by_stage": np.column_stack(certain), **others}

    @property
    def data(self) -> dict[str, Any]:
        data = self.arrivals_by_stage
        if self.needs_rough_size:
            data["rough_size"] = self.model.rough.filled(self.main.name)
        data |= self.pseudo_observations.data
        data |= self.conditioning.data if self.conditioned else {}
        usual = {p.label: p.inverse_link(np.array(p.crude.level)) for p in self.model.predictors}
        for series in self.with_young:
            rough, target, v = (
                self.model.roughs[series.stratum.site],
                series.target,
                series.owner.variable,
            )
            shares = [
                rough.structure @ target.members,
                *(rough.structure[i] for i, _ in target.young),
            ]
            data |= {
                f"{v}_shares": np.array(shares) / rough.share("N"),
                f"{v}_rough": rough.filled(),
                f"{v}_births": series.has_births
                * target.variance(rough.structure / rough.share("N"), usual),
            }
            for m in (m for p in self.births_of(series) for m in p.measures):
                step = 0.05 * (1 / m.scale if m.density.log else m.rough + m.centre / m.scale)
                data[f"{v}_{m.variable}"] = np.nan_to_num(
                    [m.rough + step * (not m.density.lag), m.rough]
                )
        for first in self.model.firsts:
            c = first.coefficient
            data |= prior_data(c) | {f"{c.variable}_bounds": np.minimum(first.bounds, 1e30)}
            if not self.counted_with(first):
                data[f"{c.variable}_guess"] = np.array([c.start, c.spread])
        return data

    def starting_values(self, rng: np.random.Generator) -> dict[str, Any]:
        steps = len(self.model.years) - 1
        starts: dict[str, Any] = {}
        for first in self.model.firsts:
            starts[f"{first.coefficient.variable}_z"] = rng.uniform(-1, 1)
            if (n := len(self.places(first.size))) > 1:
                starts[f"{first.coefficient.variable}_shares"] = rng.dirichlet(
                    5 + 10 * n * first.shares
                )
        shape = steps if self.is_pooled else (self.n_states, steps)
        return starts | {"size_z": rng.uniform(-1, 1, shape)}
