"""Defaults that follow from the data, against studies simulated with no code from the package."""

import numpy as np
import pandas as pd
import pytest

import ddpop
from ddpop.evidence.prediction import until
from tests.models import sites
from tests.models.long_lived import by_year
from tests.models.probe import Probe, quietly

YEARS = np.arange(2001, 2016)
YOUNG, ADULT = 0.5, 0.85
CONSTANT = ("survival ~ 1", "fecundity ~ 1")
SHORT = {"seed": 1, "chains": 1, "warmup": 150, "draws": 200, "progress": False}


def study(*, size=400, harvest=0.0, lost=False, males=None, breeds_at=1, found=0.0, fecundity=0.6):
    """Young are marked, and so are adults, of which only breeders are ever seen.

    `males` is their survival when young and adult. Young are then sexed only on their return.
    """
    rng, n = np.random.default_rng(1), len(YEARS)
    age = rng.geometric(0.15, size * (1 + bool(males)))
    is_male, mark = np.arange(len(age)) >= size, np.full(len(age), -1)
    animals, counts, broods, removals = [], [], [], []  # each animal: history, age, sex, lost
    for t in range(n):
        counts.append(((age >= breeds_at) & ~is_male).sum())
        broods.append(rng.poisson(fecundity * counts[-1]))
        sons = rng.random(broods[-1]) < 0.5
        sons = sons if males else sons[~sons]
        age, is_male = np.append(age, 0 * sons), np.append(is_male, sons)
        mark = np.append(mark, 0 * sons - 1)
        seen = ((age == 0) | (age >= breeds_at)) & (rng.random(len(age)) < 0.7)
        for i in np.flatnonzero(seen & ((mark < 0) | (not found))):
            if mark[i] < 0:
                mark[i] = len(animals)
                animals.append([[0] * 2 * n, "1+" if age[i] else "0", "", 0])
            animals[mark[i]][0][2 * t] = 1
            animals[mark[i]][2] = "FM"[int(is_male[i])] if age[i] else ""
        taken = (age > 0) & (rng.random(len(age)) < harvest)
        removals.append(taken.sum())
        for own in mark[taken & (mark >= 0)] if lost else ():
            animals[own][0][2 * t] = animals[own][3] = 1
        survival = np.where(is_male, np.take(males or (0, 0), age > 0), np.where(age, ADULT, YOUNG))
        lives = ~taken & (rng.random(len(age)) < survival)
        for own in mark[~lives & (mark >= 0) & (rng.random(len(age)) < found * (t < n - 1))]:
            animals[own][0][2 * t + 1] = 1
        age, is_male, mark = age[lives] + 1, is_male[lives], mark[lives]
    captures = pd.DataFrame(animals, columns=["ch", "age", "sex", "lost"])
    captures["ch"] = ["".join(map(str, ch if found else ch[::2])) for ch in captures["ch"]]
    return quietly(
        ddpop.Data,
        counts=by_year(YEARS, count=counts),
        productivity=by_year(YEARS, females=counts, offspring=broods),
        removals=by_year(YEARS, count=removals) if harvest else None,
        captures=captures if males else captures.drop(columns="sex"),
        histories="live-dead" if found else "live",
        first_year=YEARS[0],
    )


def survival(model):
    fit = quietly(model.fit, **SHORT)
    return [fit.draws(label).mean() for label in ("survival[0]", "survival[1+]")]


@pytest.mark.parametrize(
    "marks", [{}, {"lost": True}, {"found": 0.4}], ids=["unrecorded", "lost", "recoveries"]
)
def test_marked_females_that_are_removed_die_once(marks):
    data = study(harvest=0.12, fecundity=1.0, **marks)
    model = ddpop.ipm(*CONSTANT, "recovery ~ 1" if "found" in marks else "recapture ~ 1", data=data)
    assert survival(model) == pytest.approx([YOUNG, ADULT], abs=0.025)
    assert ("share of that age removed" in str(model)) != ("lost" in marks)
    assert not model.description.cautions


@pytest.mark.parametrize("breeds_at", [2, 3])
def test_nonbreeders_that_are_never_seen(breeds_at):
    data = study(size=4000, breeds_at=breeds_at, fecundity=0.8)  # a standard error of 0.007
    model = ddpop.ipm(*CONSTANT, data=data, first_breeding=breeds_at)
    assert survival(model) == pytest.approx([YOUNG, ADULT], abs=0.025)
    assert f"recapture[{breeds_at}+]:year" in model.update("recapture ~ . + year").priors
    assert "recapture:Intercept" in quietly(model.update, "recapture ~ 1").priors


@pytest.mark.parametrize("group", [None, "F"])
def test_a_model_of_females_uses_the_marks_of_females(group):
    model = ddpop.ipm(*CONSTANT, "recapture ~ 1", data=study(males=(0.7, 0.7)), group=group)
    assert survival(model) == pytest.approx([YOUNG, ADULT], abs=0.025)
    assert "group: F only, with" in str(model)


def test_sexes_are_pooled_on_request_and_other_groups_unasked():
    data = study(males=(0.7, 0.7))
    assert quietly(ddpop.ipm, data=data, group="all").description.captures == data.captures
    colonies = pd.DataFrame({"ch": "1101", "group": list("ABCDEFGHKLM")})
    model = quietly(ddpop.ipm, data=ddpop.Data(captures=colonies))
    assert model.description.captures.n_animals == len(colonies)


def test_immigration_fills_what_local_rates_cannot_make():
    rates = {"survival[0]": 0.1, "survival[1+]": 0.5, "fecundity": 2, "recapture": 0.7}
    data, truth = ddpop.simulate(
        rates=rates | {"immigrants": 60}, start=(75, 75), years=12, count_sd=5, seed=1
    )
    with pytest.warns(ddpop.DdpopWarning, match="the model has immigration.*closed=True"):
        model = ddpop.ipm(*CONSTANT, data=data)
    assert model.formulas == CONSTANT
    sizes = quietly(model.fit, **SHORT).yearly("N")["mean"]
    assert sizes.to_numpy() == pytest.approx(truth.N.to_numpy(), rel=0.1)
    assert until(model.description, 2005).immigration
    assert quietly(model.update, closed=True).description.immigration is None
    assert model.update("immigrants ~ 1").description.immigration.predictor.rate == "immigrants"
    with pytest.raises(ddpop.FormulaError, match="closed=True rules out"):
        model.update("immigrants ~ 1", closed=True)
    assert ddpop.ipm(*CONSTANT, data=study()).description.immigration is None


@pytest.mark.thorough
def test_the_swallows_by_default(shared_data):
    data = ddpop.read_data(shared_data / "swallow")
    fit = quietly(quietly(ddpop.ipm, data=data).fit, **SHORT)
    counted = data.counts.dropna()
    assert np.abs(np.log(fit.yearly("N")["mean"] / counted)).max() < 0.35


@pytest.mark.parametrize(
    ("factor", "change", "options", "error"),
    [
        (2, {}, {}, "normal"),
        (20, {}, {}, "lognormal"),
        (
            20,
            {"count": lambda x: x["count"].mask(x["count"] == x["count"].min(), 0)},
            {},
            "negative_binomial",
        ),
        (20, {"se": 3}, {}, "normal"),
        (20, {}, {"count_error": "normal"}, "normal"),
        (20, {}, {"priors": {"count:sd": "normal(0, 5)"}}, "normal"),
    ],
)
def test_the_count_error_grows_with_size_where_sites_differ(factor, change, options, error):
    counts = sites.one(0)["counts"]
    counts = pd.concat(
        [counts.assign(site="A"), counts.assign(site="B").eval("count = count * @factor")]
    )
    model = quietly(ddpop.ipm, data=ddpop.Data(counts=counts.assign(**change)), **options)
    assert {site.census.error for site in model.description.sites.values()} == {error}
    assert model.description.options_in_effect["count_error"] == error


@pytest.mark.parametrize(
    "formulas",
    [
        ("seniority ~ density(N) + (1|year)",),
        ("recruitment ~ density(N, degree=2) + (1|year)", "survival ~ density(N)"),
        ("recruitment ~ density(N)", "seniority ~ 1"),
        ("growth ~ 1", "recruitment ~ (1|year)"),
        ("survival ~ density(N, degree=3)", "fecundity ~ density(N, degree=3)"),
    ],
)
def test_the_data_are_possible_at_every_start(formulas):
    rates = {"growth": ddpop.studies.Rate(1, sd=0.4), "survival": 0.3, "recapture": 0.6}
    if "fecundity" in formulas[-1]:
        data, _ = ddpop.simulate("demo", years=60, no_count=range(1995, 2045), seed=1)
        model = ddpop.ipm(*formulas, data=data)
    else:
        model = ddpop.pradel(*formulas, data=ddpop.simulate(rates=rates, start=300, seed=1)[0])
    probe = Probe(model)
    for _ in range(40):
        point = probe.stan.unconstrain(probe.program.starting_values(probe.rng))
        assert np.isfinite(np.append(*probe.stan.log_prob_grad(point))).all()
