"""With more than four adult classes, their slopes on density are partly pooled by default."""

from pathlib import Path

import pytest

import ddpop
from ddpop.studies import Rate
from tests.models import catalogue
from tests.models.probe import quietly

FORMULA = "survival ~ density(N) + (1|year)"


def pooled(model):
    return [name for c in model.description.variables if c.pool for name in c.names]


def build(formula=FORMULA, **options):
    return quietly(ddpop.ipm, formula, data=catalogue.study("aged"), **{"stages": 5} | options)


def test_the_adults_are_pooled_and_the_young_are_not():
    model = build()
    assert pooled(model) == [f"survival[{age}]:density(N)" for age in (1, 2, 3, 4, "5+")]
    assert {"survival[1+]:density(N)", "survival[1+]:sd(density(N) | age)"} <= set(model.priors)
    assert quietly(model.update, priors=model.priors).stan_code == model.stan_code


@pytest.mark.parametrize(
    "options",
    [
        {"stages": 4},
        {"formula": "survival ~ rain + (1|year)"},
        {"formula": "survival ~ shared(density(N))"},
        {"priors": {"density(N)": "normal(0, 0.1)"}},
        {"priors": {"survival[3]:density(N)": "constant(0)"}},
    ],
)
def test_few_classes_other_terms_and_slopes_with_a_prior_are_not(options):
    assert not pooled(build(**options))


def test_a_fit_stored_with_separate_slopes_keeps_them():
    fit = ddpop.load(Path(__file__).parents[1] / "fixtures" / "format2-stages.nc")
    assert len(fit.density_dependence()) == 6 and not pooled(fit.model)


def test_slopes_that_their_pool_holds_at_zero_are_no_fault_of_the_sampler():
    held = dict.fromkeys(
        ["survival[1+]:density(N)", "survival[1+]:sd(density(N) | age)"], "constant(0)"
    )
    fit = quietly(build("survival ~ density(N)", priors=held).fit, seed=1, progress=False)
    assert not fit.draws("survival[3]:density(N)").any()
    assert fit.diagnostics.ok


@pytest.mark.thorough
def test_many_slopes_do_not_turn_changes_in_size_into_count_error():
    """With a wide prior of its own for each slope, `count:sd` comes out twice too large."""
    rates = {"survival[0]": Rate(0.4, density=-0.001, sd=0.2), "recapture": 0.8}
    for age in (*range(1, 12), "12+"):
        rates[f"survival[{age}]"] = Rate(0.88, sd=0.2)
        rates[f"fecundity[{age}]"] = Rate(0.6, density=-0.001, sd=0.1)
    start = [round(500 * (1 if age == 11 else 0.12) * 0.88**age) for age in range(12)]
    data, _ = ddpop.simulate(rates=rates, start=start, years=50, count_sd=10, seed=1)
    model = quietly(ddpop.ipm, *catalogue.BOTH, data=data, stages=12)
    fit = quietly(model.fit, seed=1, chains=2, draws=300, progress=False)
    lower, upper = fit.summary().loc["count:sd", ["lower", "upper"]]
    assert lower < 10 < upper < 15
