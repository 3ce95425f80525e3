"""Every model can be scored a year ahead, or is refused with the reason."""

import numpy as np
import pytest

import ddpop
from ddpop.evidence.prediction import ALL, until, yearly_scores
from ddpop.models.ahead import Carried, NewYear, trend_name
from ddpop.observations.observed import latest
from ddpop.results.draws import merged

REFUSED = {"fixed years": "C\\(year\\)"}


def test_the_last_years_get_scores(name, fit):
    years = fit.description.years
    if name in REFUSED:
        with pytest.raises(ddpop.DdpopError, match=REFUSED[name]):
            until(fit.description, years[-3])
        return
    assert until(fit.description, years[-3]).years[-1] <= years[-3]
    scores = list(yearly_scores(fit, years[-2], draws=50, seed=1))
    assert [score.year for score in scores] == list(years[-2:])
    for score in scores:
        assert ALL in score.by_source
        assert np.isfinite([*score.by_source.values(), score.variance]).all()


def test_a_new_year_without_noise_has_the_predictors_means(fit):
    for site, model in fit.description.by_site.items():
        draws, n = merged(fit.site(site) if site else fit), len(model.years)
        rates = [
            Carried(
                p,
                p,
                p.columns_in(model.covariates_in(p.of.stratum), p.years[-1:]),
                model.modelled_years(p),
            )
            for p in model.predictors
        ]
        draws |= {trend_name(p.label): p.trend(draws) for p in model.predictors if p.year_ar}
        past = {name: x[:, :-1] if x.ndim > 1 else x for name, x in draws.items()}
        year = NewYear(rates, n, n - 1, past, lambda name: 0)
        year.now = latest(draws, n - 1, n)
        for p in (p for p in model.predictors if model.modelled_years(p)[-1]):
            mean, _ = year.normal(p)
            groups = {g.name: np.c_[past[g.name], year.now[g.name] + 0 * mean] for g in p.groups}
            assert mean == pytest.approx(p.expected(draws | groups)[:, -1])
