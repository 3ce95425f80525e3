"""Several sites without density dependence, which have their good and bad years together."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from ddpop.errors import ModelError
from ddpop.models.description import Description
from ddpop.models.null_model import NullModel, NullPopulation, YearlyEstimates
from ddpop.rates.crude import CrudeEstimates
from ddpop.rates.predictor import Draws, Effect
from ddpop.wording import some

_FEWEST_SIZES = 3  # two would show a trend and no more


def null_model(whole: Description, draws: Draws) -> list[NullModel]:
    kinds = {
        site: [world.populations[None] for world in model.null_model(whole.at(site, draws))]
        for site, model in whole.sites.items()
        if model.size_names
    }
    kinds = {site: own for site, own in kinds.items() if len(own[0].real) >= _FEWEST_SIZES}
    if not kinds:
        raise ModelError(
            f"The test needs a site whose size is known in {_FEWEST_SIZES} years at least."
        )
    return [
        NullSites(whole, {site: own[: 1 + n][-1] for site, own in kinds.items()})
        for n in range(max(map(len, kinds.values())))
    ]


class NullSites(NullModel):
    def __init__(self, model: Description, populations: Mapping[str, NullPopulation]) -> None:
        self._model, self._populations = model, populations
        caveats = [words for own in self._populations.values() for words in own.caveats]
        if short := [site for site in model.sites if site not in self._populations]:
            caveats.append(
                f"The tests leave out {some(short)}, with a size in under {_FEWEST_SIZES} years."
            )
        self.caveats = tuple(dict.fromkeys(caveats))

    @property
    def populations(self) -> Mapping[str | None, NullPopulation]:
        return dict(self._populations.items())

    def simulate(self, draws: Draws, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        sizes, series = [], []
        for _, population, own in self._in_step(draws, rng):
            true, seen = population.simulate(own, rng)
            rows, turn = _lasting(true, rng), _turn(population, own, true)
            sizes.append((true * np.exp(turn))[rows])
            series.append((seen + turn[:, population.observed])[rows])
        return np.hstack(sizes), np.hstack(series)

    def study(
        self, draws: Draws, rng: np.random.Generator, kept: Collection[Effect]
    ) -> tuple[np.ndarray, YearlyEstimates]:
        sizes, sites = [], {}
        for site, population, own in self._in_step(draws, rng):
            true, seen = population.study(own, rng, kept)
            predictors, years = self._model.sites[site].predictors, self._model.sites[site].years
            is_walk = not any(e in kept for p in predictors for e in p.effects)
            rows, turn = _lasting(true, rng), _turn(population, own, true) * is_walk
            sizes.append(true[rows])
            sites[site] = YearlyEstimates(
                (seen.series + turn[:, population.observed])[rows],
                {name: _turned(x, turn, years, population)[rows] for name, x in seen.sizes.items()},
                {label: _rows_of(crude, rows) for label, crude in seen.rates.items()},
            )
        return np.hstack(sizes), _together(sites)

    def real_study(self) -> YearlyEstimates:
        return _together({site: own.real_study() for site, own in self._populations.items()})

    def _in_step(
        self, draws: Draws, rng: np.random.Generator
    ) -> Iterator[tuple[str, NullPopulation, Draws]]:
        years = sorted({year for own in self._populations.values() for year in own.years[:-1]})
        n = len(next(iter(draws.values())))
        shared = {year: rng.choice(years, n) for year in years}
        for site, population in self._populations.items():
            yield site, population.in_step(shared), self._model.at(site, draws)


def _lasting(sizes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Rows in which those that died out give way to others: many sites seldom all last at once."""
    lasted = (sizes > 0).all(axis=1)
    rows = np.arange(len(sizes))
    return np.where(lasted, rows, rng.choice(rows[lasted], len(rows))) if lasted.any() else rows


def _turn(population: NullPopulation, draws: Draws, sizes: np.ndarray) -> np.ndarray:
    """The steady change in log size that gives each simulated site its draw's net change.

    Resampled years add a chance trend to that of the real years, so the real site looks steadier
    than its simulations. In one long series that hardly matters. Over many short ones it adds up.
    """
    wanted, found = (
        np.log(x[:, -1] / x[:, 0]) for x in (population.fitted_sizes(draws), np.maximum(sizes, 0.5))
    )
    times = np.cumsum([0, *population.intervals])
    return np.outer(wanted - found, times / times[-1])


def _turned(
    sizes: np.ndarray, turn: np.ndarray, years: Sequence[int], population: NullPopulation
) -> np.ndarray:
    """`sizes` are those of all the site's `years`, and `turn` that of the population's."""
    outside = population.years[0] - years[0], years[-1] - population.years[-1]
    return sizes * np.exp(np.pad(turn, ((0, 0), outside), mode="edge"))


def _together(sites: Mapping[str, YearlyEstimates]) -> YearlyEstimates:
    return YearlyEstimates(
        np.concatenate([own.series for own in sites.values()], -1), {}, {}, sites
    )


def _rows_of(crude: CrudeEstimates, rows: np.ndarray) -> CrudeEstimates:
    information = np.broadcast_to(crude.information, crude.estimate.shape)
    return CrudeEstimates(crude.estimate[rows], information[rows])
