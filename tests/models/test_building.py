"""From formulas, data and options to classes, names, priors, errors and warnings."""

import dataclasses

import numpy as np
import pytest

import ddpop
from tests.models import catalogue
from tests.models.catalogue import BOTH, study
from tests.models.probe import Probe, quietly

pytestmark = pytest.mark.filterwarnings("error::ddpop.DdpopWarning")


def classes(model):
    return [p.label for p in model.description.predictors]


def test_classes_come_from_the_data():
    assert classes(ddpop.ipm(data=study())) == [
        *("survival[0]", "survival[1+]", "fecundity", "recapture")
    ]
    model = ddpop.ipm(data=study("staged"))
    assert model.description.stages == 4
    assert classes(model)[3:6] == ["survival[3]", "survival[4+]", "fecundity[1]"]
    assert classes(model.update(stages=2)) == [
        *("survival[0]", "survival[1]", "survival[2+]", "fecundity[1]", "fecundity[2+]"),
        "recapture",
    ]


def test_named_classes_override_the_bare_rate():
    formulas = ("survival ~ rain", "survival[1:2] ~ 1", "fecundity[1+] ~ 1", "recapture[1] ~ 1")
    model = ddpop.ipm(*formulas, data=study("staged"))
    assert list(model.priors) == [
        *("survival[0]:Intercept", "survival[0]:rain", "survival[1:2]:Intercept"),
        *("survival[3]:Intercept", "survival[3]:rain", "survival[4+]:Intercept"),
        *("survival[4+]:rain", "fecundity:Intercept", "recapture[1]:Intercept"),
        *("recapture[2+]:Intercept", "recapture[2+]:sd(year)", "count:sd"),
    ]


def test_the_most_specific_prior_wins():
    priors = {
        "density(N)": "normal(0, 1)",
        "survival:density(N)": "normal(0, 2)",
        "survival[0]: density( N )": "normal(0, 3)",
        "sd(year)": "student_t(3, 0, 1)",
    }
    chosen = ddpop.ipm(*BOTH, data=study(), priors=priors).priors
    slopes = [chosen[f"{rate}:density(N)"] for rate in ("fecundity", "survival[1+]", "survival[0]")]
    assert slopes == ["normal(0, 1)", "normal(0, 2)", "normal(0, 3)"]
    assert chosen["recapture:sd(year)"] == "student_t(3, 0, 1) T[0, ]"


def test_default_priors_follow_the_units_of_the_data():
    def prior_sd(formula, name):
        return ddpop.ipm(formula, data=study()).description.priors[name].arguments[1]

    in_millimetres = prior_sd("fecundity ~ rain", "fecundity:rain")
    in_metres = prior_sd("fecundity ~ I(rain / 1000)", "fecundity:I(rain / 1000)")
    assert in_metres == pytest.approx(1000 * in_millimetres)
    per_female = prior_sd("fecundity ~ density(N)", "fecundity:density(N)")
    assert per_female == pytest.approx(1 / study().counts.std(ddof=0), rel=0.05)


def expected_term(term, v, data):
    """Each form of density, from its definition in the formula reference."""
    counts, food = data.counts.to_numpy(), data.covariates["food"].to_numpy()
    size, x = v["N"], v["N"] - counts.mean()
    females = data.productivity.groupby("age").females.sum()
    older = v["N[2]"] + v["N[3]"] + v["N[4+]"]
    return {
        "density(N)": [x],
        "density(log(N))": [np.log(size / counts.mean())],
        "density(N, scale=True)": [x / counts.std(ddof=1)],
        "density(N, lag=2)": [np.r_[0, 0, x[:-2]]],
        "density(N[2+])": [older - counts.mean() * (1 - females["1"] / females.sum())],
        "density(N / food)": [size / food - (counts / food).mean()],
        "density(N, degree=2)": [x, x**2],
        "density(N, threshold=50)": [x, np.maximum(size - 50, 0) - max(counts.mean() - 50, 0)],
        "density(N):food": [x * food],
    }[term]


@pytest.mark.parametrize(
    "term",
    [
        *("density(N)", "density(log(N))", "density(N, scale=True)", "density(N, lag=2)"),
        *("density(N[2+])", "density(N / food)", "density(N, degree=2)"),
        *("density(N, threshold=50)", "density(N):food"),
    ],
)
def test_density_terms_mean_what_the_reference_says(term):
    data = study("staged")
    probe = Probe(quietly(ddpop.ipm, f"fecundity[1+] ~ {term}", data=data))
    v = {name: value[0] for name, value in probe.values(probe.point()).items()}
    slopes = [v[name] for name in probe.model.description.slopes]
    expected = v["fecundity:Intercept"] + np.dot(slopes, expected_term(term, v, data))
    assert np.log(v["fecundity"]) == pytest.approx(expected, abs=1e-6)


def test_stan_and_numpy_agree_on_every_term():
    probe = Probe(catalogue.model("every term"))
    v = probe.values([probe.point(), probe.point()])
    for p in probe.model.description.predictors:
        if not p.year_sd:
            mean = p.mean(v, p.densities(v)) + sum(v[group.name] for group in p.groups)
            assert p.to_link(v[p.label]) == pytest.approx(mean)


def test_recapture_carries_the_year_in_which_animals_are_seen():
    probe = Probe(ddpop.ipm("recapture ~ food + density(N)", data=study()))
    v = {name: value[0] for name, value in probe.values(probe.point()).items()}
    terms = [1, study().covariates["food"].to_numpy()[1:], v["N"][1:] - study().counts.mean()]
    names = ("Intercept", "food", "density(N)")
    linked = sum(v[f"recapture:{name}"] * term for name, term in zip(names, terms, strict=True))
    assert v["recapture"] == pytest.approx(1 / (1 + np.exp(-linked)))


def test_a_spline_is_zero_at_the_centre_and_straight_beyond_the_counts():
    model = ddpop.ipm("fecundity ~ density(N, spline=3)", data=study())
    shape = model.description.of_rate("fecundity")[0].effects[-1].shapes[0]
    assert shape.of(0.0) == pytest.approx(0, abs=1e-9)
    assert np.diff(shape.of(np.array([200.0, 300, 400])), 2, axis=0) == pytest.approx(0, abs=1e-5)
    assert shape.of(shape.measure.rough).var(axis=0).sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("formulas", "options", "message"),
    [
        (["survivel ~ 1"], {}, "Did you mean 'survival'"),
        (["survival[1] ~ 1"], {}, "do not tell ages 1 and up apart"),
        (["fecundity[2+] ~ 1"], {}, "productivity table has the ages 1\\+"),
        (["fecundity[0] ~ 1"], {}, "start at 1"),
        (["survival[0] ~ 1", "survival[0+] ~ 1"], {}, "overlaps"),
        (["survival ~ 1", "survival ~ rain"], {}, "two formulas"),
        (["survival ~ 1", "survival[0, 1+] ~ 1"], {}, "has its own formula"),
        (["survival ~ density(N[2])"], {"stages": 2}, "set stages=3"),
        (["fecundity ~ shared(rain)"], {}, "nothing to share"),
        (["immigrants ~ 1", "immigration_rate ~ 1"], {}, "not both"),
        (["survival ~ density(N / mast)"], {}, "number above zero"),
        ([], {"priors": {"sd(yaer)": "normal(0, 1)"}}, r"(?s)mean 'sd\(year\)'.*count:sd"),
        ([], {"priors": {"count:sd": "uniform(-2, -1)"}}, "cannot be below zero"),
        ([], {"count_error": "poison"}, "Did you mean 'poisson'"),
        ([], {"stages": 21}, "from 2 to 20"),
        ([], {"sex_ratio": 50}, "share of females"),
        ([], {"no_effort": [2003]}, "were recaptured in it"),
        ([], {"no_effort": [1903]}, "from 2001 to 2009"),
        ([], {"immigrant_stage": 1}, "needs a formula"),
        ([], {"data": {"no_arrivals": [2004]}}, "lacks 2004"),
        (["survival ~ density(N)"], {"data": {"counts": None}}, "needs counts"),
        ([], {"data": {"se": 2.0}, "count_error": "poisson"}, "se column"),
    ],
)
def test_refusals(formulas, options, message):
    with pytest.raises(ddpop.DdpopError, match=message):
        ddpop.ipm(*formulas, **options | {"data": study(**options.get("data", {}))})


def test_zero_counts_suit_every_error_but_the_lognormal():
    counts = study().counts.rename("count").reset_index()
    counts.loc[[0, 4], "count"] = 0
    data = study(counts=counts)
    for error in ("normal", "poisson", "negative_binomial"):
        probe = Probe(quietly(ddpop.ipm, *BOTH, data=data, count_error=error))
        assert np.isfinite(probe.log_density(probe.point()))
    with pytest.raises(ddpop.ModelError, match="count in 2001 is zero"):
        ddpop.ipm(data=data, count_error="lognormal")


@pytest.mark.parametrize(
    ("formulas", "tables", "message"),
    [
        ([], {"counts": None}, "no counts"),
        ([], {"captures": None}, "survival is not identified"),
        ([], {"productivity": None}, "no productivity data"),
        (["immigrants ~ density(N)"], {"immigrants": None}, "weakly identified"),
        (["fecundity ~ rain + I(2 * rain)"], {}, "repeats others"),
    ],
)
def test_warnings(formulas, tables, message):
    with pytest.warns(ddpop.DdpopWarning, match=message):
        ddpop.ipm(*formulas, data=study(**tables))


def test_an_overruled_prior_is_pointed_out():
    priors = {"sd": "normal(0, 1)", "count:sd": "normal(0, 2)"}
    with pytest.warns(ddpop.DdpopWarning, match="'sd' has no effect"):
        ddpop.ipm(data=study(), priors=priors)


def test_the_shrikes_contradict_a_closed_model(shared_data):
    data, recapture = ddpop.read_data(shared_data / "shrike"), "recapture ~ (1|year)"
    with pytest.warns(ddpop.DdpopWarning, match="contradict.*without closed=True"):
        ddpop.ipm(recapture, data=data, closed=True)
    with pytest.warns(ddpop.DdpopWarning, match=r"has immigration, as 'immigration_rate ~"):
        model = ddpop.ipm(recapture, data=data)
    assert not model.update("immigrants ~ (1|year)").description.cautions


def test_too_many_offspring_contradict_level_counts():
    broods = study().productivity.eval("offspring = 4 * offspring")
    with pytest.warns(ddpop.DdpopWarning, match="contradict.*both sexes"):
        ddpop.ipm(data=study(productivity=broods))


def test_update_returns_a_new_model():
    model = ddpop.ipm(*BOTH, data=study(), priors={"count:sd": "normal(0, 3)"})
    other = model.update("survival ~ 1", priors={"Intercept": "normal(0, 5)"}, sex_ratio=0.45)
    assert other.formulas == (BOTH[1], "survival ~ 1") and model.formulas == BOTH
    assert other.priors["count:sd"] == "normal(0, 3) T[0, ]"
    assert other.priors["fecundity:Intercept"] == "normal(0, 5)"
    assert other.update(priors={"count:sd": None}).priors["count:sd"] != other.priors["count:sd"]
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.description = other.description
    with pytest.raises(ddpop.ModelError, match="Did you mean 'stages'"):
        model.update(stage=3)


def test_update_replaces_formulas_whose_ages_are_all_named():
    model = ddpop.ipm("survival[1] ~ 1", *BOTH, "immigrants ~ 1", data=study("staged"))
    new = ("fecundity[1+] ~ 1", "survival[1:2] ~ 1", "immigration_rate ~ 1")
    assert model.update(*new).formulas == (BOTH[0], *new)


def test_density_without_a_year_effect_is_remarked_on():
    assert "survival[0] with no (1|year)" in str(
        ddpop.ipm("survival[0] ~ density(N)", data=study())
    )
    assert "with no (1|year)" not in str(ddpop.ipm(*BOTH, data=study()))


def test_default_priors_allow_an_uncentred_interaction_what_they_allow_a_centred_one():
    def sds(rain):
        priors = ddpop.ipm(f"fecundity ~ density(N) * {rain}", data=study()).description.priors
        return [prior.arguments[1] for name, prior in priors.items() if "fecundity" in name]

    centred, given, rain = sds("center(rain)"), sds("rain"), study().covariates["rain"].mean()
    assert given[2:] == centred[2:]
    assert given[:2] == pytest.approx(np.hypot(centred[:2], rain * np.array(given[2:])), rel=0.06)
