"""A model of a study's early years, carried on into the next year as a function of noise."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ddpop.formula import Term
from ddpop.rates.density import Measure
from ddpop.rates.predictor import LARGEST_LINK, Draws, GroupEffect, Predictor

Noise = Callable[[Hashable], np.ndarray]
"""Gives the standard normal numbers of that name, shaped (..., draw)."""


class Carried(NamedTuple):
    """A rate's predictor in the early years, with what it needs to know of the later ones."""

    early: Predictor  # whose coefficients, centres and transforms are used
    whole: Predictor  # which gives just the years, the groups and the resources
    columns: Mapping[Term, pd.DataFrame]
    modelled: np.ndarray  # by the years of `whole`


def trend_name(label: str) -> str:
    """Among the series of the past, that of `Predictor.trend`. Rates with ar(1) need it."""
    return f"trend of {label}"


class NewYear:
    """Study year `t`: its rates since the last census, and its sizes. They gather in `now`."""

    def __init__(
        self, rates: Sequence[Carried], n_years: int, t: int, past: Draws, noise: Noise
    ) -> None:
        self.t, self.past, self.noise = t, past, noise
        self.now: Draws = {}
        self._rates, self._n_years = {rate.early.label: rate for rate in rates}, n_years

    def follows_census(self, predictor: Predictor) -> bool:
        """Whether density acts on it through this year's sizes, and not last year's."""
        return len(predictor.years) + predictor.first_density == self._n_years

    def draw(self, predictor: Predictor) -> None:
        label = predictor.label
        mean, sd = self.normal(predictor)
        is_modelled = self._rates[label].modelled[self._place(predictor)]
        linked = mean if sd is None else mean + sd * self.noise(label)
        rate = predictor.inverse_link(np.clip(linked, -LARGEST_LINK, LARGEST_LINK))
        self.now[label] = rate * is_modelled

    def normal(self, predictor: Predictor) -> tuple[np.ndarray, np.ndarray | None]:
        """The mean of the linked rate, and the sd of any year effect of its own."""
        rate, place = self._rates[predictor.label], self._place(predictor)
        groups = [self._group(rate, group, place) for group in rate.whole.groups]
        if not rate.modelled[place]:  # so it needs no covariates
            return np.zeros(len(self.past[predictor.label])), None
        census = place + predictor.first_density
        densities = {
            early: self._density(early, whole, census)[..., None]
            for early, whole in zip(rate.early.measures, rate.whole.measures, strict=True)
        }
        columns = {term: x.loc[[predictor.years[place]]] for term, x in rate.columns.items()}
        mean = rate.early.mean(self.past, densities, columns)[..., 0] + sum(groups)
        if runs := rate.early.year_ar:
            mean = mean + self.past[runs.name] * self._last_effect(rate, mean, place)
        return mean, self.past[rate.early.year_sd.name] if rate.early.year_sd else None

    def _last_effect(self, rate: Carried, trend: np.ndarray, place: int) -> np.ndarray:
        """Also keeps this year's trend, against which the next year will measure its effect."""
        label = rate.early.label
        self.now[key := trend_name(label)] = trend
        effect = rate.early.to_link(self.past[label][:, place - 1]) - self.past[key][:, place - 1]
        return np.nan_to_num(effect, posinf=0, neginf=0) * rate.modelled[place - 1]

    def _place(self, predictor: Predictor) -> int:
        return self.t - self._n_years + len(predictor.years)

    def _density(self, early: Measure, whole: Measure, census: int) -> np.ndarray:
        t = census - early.density.lag
        size = sum(self.past[name][:, t] if t < self.t else self.now[name] for name in early.sizes)
        return early.at(size, 1.0 if whole.resource is None else whole.resource[t])

    def _group(self, rate: Carried, group: GroupEffect, place: int) -> np.ndarray:
        """A group that has had a year keeps its effect."""
        levels = group.group_of_year
        earlier = np.flatnonzero((levels[:place] == levels[place]) & rate.modelled[:place])
        self.now[group.name] = (
            self.past[group.name][:, earlier[0]]
            if earlier.size
            else self.past[group.sd.name] * self.noise((group.variable, levels[place]))
        )
        return self.now[group.name]
