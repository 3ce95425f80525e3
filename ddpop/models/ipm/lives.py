"""The life cycle run through the study's years again, without some or all of its slopes."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field

import numpy as np

from ddpop.lifecycle import YOUNG, Cycle, Expression, steps
from ddpop.models.ipm.immigration import Immigration
from ddpop.models.ipm.structure import Structure
from ddpop.models.null_model import Reshuffled
from ddpop.rates.predictor import Draws, Effect, Predictor

_NUDGE = 1e-5
Luck = tuple[np.ndarray, np.ndarray]  # a linked rate's score and information, had all been seen


@dataclass(frozen=True, eq=False)
class Lives:
    """Simulated populations. Arrays are shaped (draw, year)."""

    sizes: Draws
    rates: Draws
    luck: dict[str, np.ndarray] = field(default_factory=dict)  # each a `Luck`


@dataclass(frozen=True, eq=False)
class Rerun:
    """Removals are in proportion to size, and so are immigrants unless they are steady.

    The population takes its own course within `span`. Before that it keeps to the fitted sizes,
    which lags may read.
    """

    model: Structure
    span: slice
    steady_immigration: bool

    def live(
        self,
        draws: Draws,
        rng: np.random.Generator,
        in_step: Callable[[np.ndarray], np.ndarray],
        kept: Collection[Effect] = (),
        watched: Collection[Predictor] = (),
    ) -> Lives:
        """Only the `kept` effects of density act. The luck of the `watched` rates is recorded."""
        model, cycle, n = self.model, self.model.cycle, len(draws["N"])
        first, last, rows = self.span.start, len(model.years) - 1, np.arange(n)
        sources, own = (
            rng.integers(self.span.stop - 1 - first, size=(n, last)),
            slice(first, self.span.stop - 1),
        )
        sources[:, own] = in_step(sources[:, own])
        sources += first
        shuffled, real = Reshuffled(model.predictors, draws, sources, kept), cycle.stacked(draws)
        flows = {flow: self._arrivals(flow, draws, real) for flow in model.immigrations}
        boost = None if self.steady_immigration else self._boost(draws, real, flows)
        lives = Lives(
            {
                name: np.zeros((n, last + 1))
                for name in (*cycle.sums, *cycle.labels, *(x.label for x in model.young))
            },
            {p.label: np.zeros((n, len(p.years))) for p in model.predictors},
            {p.label: np.zeros((2, n, len(p.years))) for p in watched},
        )
        for t in range(last + 1):
            if t <= first:
                states = steps.whole(rng, real[:, t])
            for name, size in cycle.sizes(states).items():
                lives.sizes[name][:, t] = size
            year: Draws = {}
            for predictors in model.in_turns:
                year |= shuffled.at(t, lives.sizes, predictors)
                for young in model.young:
                    lives.sizes[young.label][:, t] = young(states, year)
            for p in (p for p in model.predictors if p.label in year):
                lives.rates[p.label][:, t - p.first_density] = year[p.label]
            if t == last:
                break
            source = sources[:, t]
            scale = self._at_sites(states) / np.maximum(self._at_sites(real[rows, source]), 1)
            removed = {
                ages: scale[:, self._site(getattr(ages, "site", None))] * taken
                for ages, taken in (model.removed(source) or {}).items()
            }
            boosts = (
                None
                if boost is None
                else boost[:, [self._site(o.stratum.site) for o in cycle.origins]]
            )
            fates = steps.drawn(rng, cycle, year, states, removed, model.added(t), boosts)
            luck, following = [*_luck(cycle, fates, year, watched, rng)], fates.following
            for flow, (counted, unobserved) in flows.items():
                exposure = np.ones(n)
                if boost is not None:
                    exposure = boost[:, self._site(flow.stratum.site)] * (
                        states @ flow.residents.members
                    )
                if flow.predictor in watched and flow.predictor and flow.predictor.measures:
                    expected, entry = (
                        exposure * year[flow.label],
                        (counted + unobserved).sum((0, 1)) + 1e-9 * flow.entering,
                    )
                    following += rng.multinomial(
                        arrived := steps.poisson(rng, expected), entry / entry.sum()
                    )
                    luck.append((flow.label, (arrived - expected, expected)))
                else:
                    # Counted arrivals already hold their Poisson noise.
                    following += steps.whole(rng, exposure[:, None] * counted[rows, source])
                    following += steps.poisson(rng, exposure[:, None] * unobserved[rows, source])
            for label, pair in luck:
                lives.luck[label][..., t] += pair
            states = np.minimum(following, int(steps.MOST_ANIMALS))
        return lives

    def _site(self, name: str | None) -> int:
        return self.model.cycle.sites.index(name) if name else 0

    def _at_sites(self, states: np.ndarray) -> np.ndarray:
        """The females at each site."""
        cycle = self.model.cycle
        own = [
            [not s.is_male and s.stratum.site == site for site in cycle.sites or [None]]
            for s in cycle.states
        ]
        return states @ np.array(own, dtype=float)

    def _arrivals(self, flow: Immigration, draws: Draws, real: np.ndarray) -> np.ndarray:
        """Counted and unobserved ones, each shaped (draw, year, state)."""
        arrivals = np.zeros((2, *real[:, 1:].shape))
        for states, numbers in flow.known.items():
            arrivals[0][..., [*map(flow.cycle.place, states)]] += numbers[:, None] / len(states)
        residents = np.maximum(real[:, :-1] @ flow.residents.members, 1)
        if flow.predictor:
            number = draws[flow.label] * (residents if flow.is_per_resident else 1)
            arrivals[1] = (number * ~flow.observed)[..., None] * flow.entering
        return arrivals if self.steady_immigration else arrivals / residents[..., None]

    def _boost(
        self, draws: Draws, real: np.ndarray, flows: dict[Immigration, np.ndarray]
    ) -> np.ndarray:
        """By draw and site, the factor on yearly growth that gives it the trend of its own sizes.

        A false trend in the simulated populations would make the real one look steady.
        """
        model, cycle, first, last = (
            self.model,
            self.model.cycle,
            self.span.start,
            self.span.stop - 1,
        )
        sites, totals = (
            [self._site(s.stratum.site) for s in cycle.states],
            self._at_sites(real + 1e-6),
        )
        states, log_change = real[:, first] + 1e-6, np.zeros(totals[:, 0].shape)
        for t in range(first, last):
            states = states * (totals[:, t] / self._at_sites(states))[:, sites]
            year = {p.label: draws[p.label][:, t] for p in model.predictors}
            arrivals = (
                x.sum(axis=0)[:, t] * (states @ f.residents.members)[:, None]
                for f, x in flows.items()
            )
            states = (
                sum(arrivals, steps.expected(cycle, year, states, model.removed(t), model.added(t)))
                + 1e-12
            )
            log_change += np.log(self._at_sites(states) / totals[:, t])
        sizes = np.log(totals + 0.5)
        return np.exp((sizes[:, last] - sizes[:, first] - log_change) / (last - first))


def _luck(
    cycle: Cycle,
    fates: steps.Year,
    rates: Draws,
    watched: Collection[Predictor],
    rng: np.random.Generator,
) -> Iterator[tuple[str, Luck]]:
    """Of births, and of the multinomial fates of each origin's animals."""
    labels = {p.label: p for p in watched}
    nudged = {
        k: rates | {k: rates[k] * (1 + _NUDGE * (1 - rates[k] * (p.link == "logit")))}
        for k, p in labels.items()
        if k in rates
    }

    def slopes(expression: Expression) -> dict[str, np.ndarray]:
        """Of its logarithm, on each linked rate."""
        own = [rate.label for rate in expression.classes if rate.label in labels]
        usual = np.maximum(expression(rates), 1e-300) if own else 1
        return {
            label: (expression(nudged[label]) / usual - 1).clip(-1e-3, 1e-3) / _NUDGE
            for label in own
        }

    states = fates.present[:, len(cycle.newborn) :]
    for place, newborn in enumerate(cycle.newborn if labels else ()):
        births, born = cycle.mothers_of(newborn), fates.present[:, place]
        assert newborn.share is not None
        means = (
            np.column_stack([states[:, cycle.place(b.mother)] * b.number(rates) for b in births])
            + 1e-9
        )
        share = newborn.share
        if newborn.stage == YOUNG and not cycle.has_males:  # broods count the sons too
            if fates.sons is None:
                born = born + steps.poisson(rng, means.sum(axis=1) * (1 - share(rates)))
            else:
                born = born + fates.sons[:, place]
            share = Expression.of()
        numbers = rng.multinomial(born, means / means.sum(axis=1, keepdims=True))
        for birth, number, mean in zip(births, numbers.T, means.T * share(rates), strict=True):
            each = birth.offspring
            spread = 1 + share(rates) * each.excess(rates) / (each.mean(rates) + 1e-9)  # Var / mean
            for label, slope in slopes(birth.number * share).items():
                weight = slope / np.maximum(spread, 1e-3)
                yield label, (weight * (number - mean), weight * slope * mean)
    for place in range(len(cycle.origins) if labels else 0):
        own = np.flatnonzero(cycle.ends[0] == place)
        by_arrow = [slopes(cycle.arrows[arrow].probability) for arrow in own]
        chances, moved, n = fates.probabilities[:, own], fates.moved[:, own], fates.left[:, place]
        dies = np.maximum(1 - chances.sum(axis=1), 1e-9)
        for label in dict.fromkeys(label for arrow in by_arrow for label in arrow):
            slope = np.column_stack([arrow.get(label, 0 * dies) for arrow in by_arrow])
            of_dying = -(slope * chances).sum(axis=1) / dies
            score = (slope * moved).sum(axis=1) + of_dying * (n - moved.sum(axis=1))
            yield label, (score, n * ((slope**2 * chances).sum(axis=1) + of_dying**2 * dies))
