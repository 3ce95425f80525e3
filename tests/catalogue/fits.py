"""The catalogue's models, and a few in which an error in projecting would be large."""

import re

import ddpop
from tests.models import catalogue
from tests.models.probe import quietly

SAMPLER = {"chains": 1, "warmup": 60, "draws": 40, "progress": False}


def _biting_cut():
    priors = {"growth:Intercept": "normal(-1.5, 0.1)", "growth:sd(year)": "normal(1, 0.1)"}
    return catalogue.model("growth").update(priors=priors)


def _adult_immigrants():
    table = catalogue.study().immigrants.groupby("year", as_index=False)["count"].sum()
    data = catalogue.study(immigrants=table.assign(age="2+"))
    return ddpop.ipm(*catalogue.BOTH, "immigrants ~ (1|year)", data=data, latent="continuous")


_MORE = {"biting cut": _biting_cut, "adult immigrants": _adult_immigrants}
NAMES = [*catalogue.NAMES, *_MORE]
# Shallow trees do not reach these posteriors.
_STIFF = {*catalogue.LONG_LIVED, *catalogue.CYCLES, *catalogue.FIELD_WORK, "rate", "delayed sites"}


def short_fit(name, file=None):
    model = quietly(_MORE[name]) if name in _MORE else catalogue.model(name)
    is_stiff = name in _STIFF or name.startswith("large")
    effort = {"warmup": 150, "max_depth": 6} if is_stiff else {"max_depth": 4}
    if name == "curves":  # with more coefficients than intervals, a short chain hardly moves
        effort = {"warmup": 150, "draws": 200, "max_depth": 8}
    return quietly(model.fit, seed=1, cores=1, file=file, **SAMPLER | effort)


def lasting_covariates(fit, years):
    """The last value of each covariate that a forecast asks for."""
    given = {}
    while True:
        try:
            fit.forecast(years, covariates=given)
        except ddpop.DdpopError as error:
            asked = re.search(r"covariate '(.+)' is needed", str(error))
            if asked and asked[1] not in given:
                given[asked[1]] = fit.data.covariates[asked[1]].dropna().iloc[-1]
                continue
        return given
