"""The program of an integrated model with whole sizes, and integer draws of those sizes."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ddpop.models import Ipm
from ddpop.models.ipm.exact import Window, window_of
from ddpop.observations import Immigrants
from ddpop.stan.parts import Parts, Transition, pooled_sizes
from ddpop.stan.program import Arrays, Program

_DRAWS_AT_ONCE = 250


class ExactIpm(Program):
    model: Ipm

    @cached_property
    def window(self) -> Window:
        return window_of(self.model)

    @property
    def context(self) -> dict[str, Any]:
        """Sources whose likelihood involves size enter the sum over sizes."""
        sources = self.model.sources
        per_resident = [s for s in sources if isinstance(s, Immigrants) and s.is_per_resident]
        size_free = [s for s in sources if s not in (*self.model.counts, *per_resident)]
        return super().context | {"per_resident": per_resident, "size_free": size_free}

    @property
    def data(self) -> dict[str, Any]:
        window, (census,), prior = (
            self.window,
            self.model.counts,
            self.model.firsts[0].coefficient.prior,
        )
        first = (
            np.exp(prior.log_density(np.maximum(window.sizes[0], 1e-3)))
            if prior
            else np.ones(window.width)
        )
        data = super().data | {
            "width": window.width,
            "lowest": window.lowest,
            "first_chance": first,
            "n_newcomers": window.n_newcomers,
        }
        if census.error == "normal" and census.scale:
            distances = abs(census.stan_data["count"][:, None] - window.sizes)
            errors, places = np.unique(distances * census.counted[:, None], return_inverse=True)
            places = places.reshape(distances.shape) + 1
            data |= {"n_errors": len(errors), "errors": errors, "error_of": places}
        for predictor, effect in self.layout.effects:
            if effect.shapes:
                near_count = np.round(census.filled) + np.array([[0], [1]])
                by_size, around = (
                    effect.regressors(predictor.densities({"N": sizes}))
                    for sizes in (window.sizes.T, near_count)
                )
                inputs = {"by_size": by_size.swapaxes(0, 1), "step": around[1] - around[0]}
                for name, values in inputs.items():
                    data[f"{effect.coefficient.variable}_{name}"] = (
                        values if values.shape[-1] > 1 else values[..., 0]
                    )
        return data

    @property
    def keep(self) -> tuple[str, ...]:
        return (*super().keep, "filtered")

    def read(self, variables: Mapping[str, np.ndarray], rng: np.random.Generator) -> Arrays:
        arrays = super().read(variables, rng)
        filtered = variables["filtered"]
        shape = filtered.shape[:2]
        filtered = filtered.reshape(-1, *filtered.shape[2:])
        step = Transition.of(
            self.model, {k: a.reshape(len(filtered), -1) for k, a in arrays.items()}
        )
        batches = []
        for start in range(0, len(filtered), _DRAWS_AT_ONCE):
            rows = slice(start, start + _DRAWS_AT_ONCE)
            some = Transition._make([*(values[rows] for values in step[:-1]), step.known])
            batches.append(sample_backwards(filtered[rows], some, self.window, rng))
        total, edge, *parts = (
            np.concatenate(pieces).reshape(*shape, -1) for pieces in zip(*batches, strict=True)
        )
        sizes = pooled_sizes(self.model, total, Parts(*parts), rng)
        return arrays | {"N": total, "truncation": edge[..., 0]} | sizes


def sample_backwards(
    filtered: np.ndarray, step: Transition, window: Window, rng: np.random.Generator
) -> tuple[np.ndarray, ...]:
    """One path of sizes for each row of `filtered`, which is shaped (draw, year, size).

    Returns the sizes; the chance that the path touches a limit of the sum, which stands in for
    what lies beyond; and the recruits, survivors and unobserved immigrants.
    """
    n_draws, n_years, _ = filtered.shape
    log_factorial = np.array([math.lgamma(n + 1) for n in range(window.sizes.max() + 1)])
    floors = np.insert(step.known, 0, 0)
    is_edge = np.zeros(window.sizes.shape)
    is_edge[:, 0], is_edge[:, -1] = window.lowest > floors, 1

    total = np.empty((n_draws, n_years), dtype=int)
    recruits, survivors, unobserved = np.empty((3, n_draws, n_years - 1), dtype=int)
    total[:, -1] = window.sizes[-1, _choose(filtered[:, -1], rng)]
    edge = filtered[:, -1] @ is_edge[-1]
    for t in reversed(range(n_years - 1)):
        # Axes: draw, this year's size, its survivors. The rest of next year's size is Poisson.
        n = window.sizes[t][:, None]
        local = (total[:, t + 1] - int(step.known[t]))[:, None, None]
        j = np.arange(min(n.max(), local.max()) + 1)
        s, per_female, per_resident, outright = (v[:, t, None, None] for v in step[:-1])
        mean = n * (per_female + per_resident) + outright + 1e-300
        log_choose = log_factorial[n] - log_factorial[j] - log_factorial[np.abs(n - j)]
        rest = local - j
        with np.errstate(divide="ignore"):
            by_size = np.log(filtered[:, t, :, None]) + n * np.log1p(-s) - mean
        by_rest = np.where(
            rest >= 0, j * np.log(s / (1 - s)) - log_factorial[np.abs(rest)], -np.inf
        )
        log_chance = np.where(j <= n, log_choose, -np.inf) + by_size + by_rest + rest * np.log(mean)
        chance = np.exp(log_chance - log_chance.max(axis=(1, 2), keepdims=True))
        edge += chance.sum(axis=2) @ is_edge[t] / chance.sum(axis=(1, 2))

        position, survivors[:, t] = np.divmod(_choose(chance.reshape(n_draws, -1), rng), len(j))
        total[:, t] = window.sizes[t, position]
        newcomers = local[:, 0, 0] - survivors[:, t]
        born = total[:, t] * per_female[:, 0, 0]
        recruits[:, t] = rng.binomial(newcomers, born / mean[np.arange(n_draws), position, 0])
        unobserved[:, t] = newcomers - recruits[:, t]
        edge += recruits[:, t] >= window.n_newcomers[t] - 1
    return total, np.minimum(edge, 1), recruits, survivors, unobserved


def _choose(weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    cumulative = weights.cumsum(axis=1)
    return (cumulative > rng.random((len(weights), 1)) * cumulative[:, -1:]).argmax(axis=1)
