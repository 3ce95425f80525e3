"""Models, truths, copies of fits and power, for several sites."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit

import ddpop
from ddpop.errors import DdpopWarning, ModelError, StorageError
from ddpop.models import build
from ddpop.results import Settings, sample_posterior
from ddpop.simulation.site_formulas import for_one_site, for_sites
from ddpop.simulation.sites import by_site
from ddpop.studies import Density, Rate, Scenario, power, read_study
from ddpop.studies.default_model import describe

STAGED = Scenario(
    rates={
        "survival[0]": Rate(0.4, density=Density(-0.01, site_sd=0.004), sd=0.1),
        "survival[1+]": Rate(0.6, sd=0.1, shared_sd=0.2, site_sd=0.15),
        "fecundity": Rate(2, density=-0.005, shared_sd=0.1),
        "recapture": 0.6,
    },
    start=(30, 40),
    years=6,
    count_sd=3,
    sites=4,
)
PRADEL = Scenario(
    rates={
        "growth": Rate(1, density=Density(-0.5, log=True), sd=0.1),
        "survival": 0.5,
        "recapture": 0.8,
    },
    start=80,
    years=6,
)
SAMPLER = {"chains": 1, "warmup": 100, "draws": 60}


def simulated(scenario, **settings):
    data, truth = ddpop.simulate(scenario, seed=1, **settings)
    return describe(truth.scenario, data), truth


def fit_of(model):
    return sample_posterior(model, Settings(seed=1, **SAMPLER), "embedded", progress=False)


def test_the_model_has_the_terms_of_the_rates():
    assert simulated(STAGED)[0].formulas == (
        "survival[0] ~ (0 + density(N) | site) + (1|site:year) + (1|site)",
        "survival[1+] ~ (1|year) + (1|site:year) + (1|site)",
        "fecundity[1+] ~ density(N) + (1|year) + (1|site)",
        "recapture[1+] ~ 1",
    )
    model, truth = simulated(STAGED, sites=1)
    assert model.formulas[:2] == ("survival[0] ~ density(N) + (1|year)", "survival[1+] ~ (1|year)")
    assert truth.coefficients(model)["survival[1+]:sd(year)"] == pytest.approx(np.hypot(0.1, 0.2))


@pytest.mark.parametrize(
    ("one", "several"),
    [
        ("recapture ~ 1", "recapture ~ (1|site)"),
        (
            "survival[0, 1+] ~ density(N[2+]) + `a+b` + (1|year)",
            "survival[0, 1+] ~ density(N[2+]) + `a+b` + (1|year) + (1|site) + (1|site:year)",
        ),
    ],
)
def test_formulas_follow_the_sites_there_and_back(one, several):
    assert (for_sites(one), for_one_site(several)) == (several, one)


def test_formulas_that_are_given_stand():
    demo = ddpop.scenarios["demo"]
    assert "(1|site:year)" in demo.update(sites=3).formulas[0]
    assert demo.update(sites=3).update(sites=5).update(sites=1).formulas == demo.formulas
    assert demo.update(sites=3, formulas=demo.formulas).formulas == demo.formulas
    written = "growth ~ site + shared((0 + density(log(N)) | site)) + (1 | site/year)"
    assert for_one_site(written) == "growth ~ shared(density(log(N))) + (1|year)"


def test_the_truth_of_a_model_of_sites():
    model, truth = simulated(STAGED)
    true = truth.coefficients(model)
    assert true.notna().all()
    expected = {
        "survival[0]:density(N)": -0.01,
        "survival[0]:sd(site:year)": 0.1,
        "survival[1+]:Intercept": logit(0.6),
        "survival[1+]:sd(site)": 0.15,
        "survival[1+]:sd(year)": 0.2,
        "survival[1+]:sd(site:year)": 0.1,
        "fecundity:density(N)": -0.005,
        "fecundity:sd(year)": 0.1,
        "count:sd": 3,
    }
    assert true[list(expected)].to_dict() == pytest.approx(expected)
    lines = [
        np.polyfit(truth.N[s][:-1], truth.trends["survival[0]"][s][:-1], 1) for s in model.sites
    ]
    slopes = true.filter(like="density(N):site[")
    assert slopes.tolist() == pytest.approx([line[0] for line in lines])
    assert true["survival[0]:sd(density(N) | site)"] == pytest.approx(slopes.std())
    counts = model.data.counts.groupby("site")
    levels = np.log(2) - 0.005 * (counts.first() + (counts.mean() - counts.first()).mean() - 70)
    assert true["fecundity:Intercept"] == pytest.approx(levels.mean())
    assert true["fecundity:sd(site)"] == pytest.approx(levels.std())
    with pytest.raises(ModelError, match=r"truth.site\(name\)"):
        truth.coefficients(build("ipm", [], model.data.site("S1")))


def test_fixed_sites_have_their_own_truth_and_idle_years():
    sites = {"a": {}, "b": {"rates": {"survival": 0.7}, "no_effort": [2004]}}
    formulas = ["survival ~ site", "growth ~ density(log(N)) + (1|site:year)", "recapture ~ 1"]
    model, truth = simulated(PRADEL, sites=sites, formulas=formulas)
    true = truth.coefficients(model)
    assert true["survival:site[T.b]"] == pytest.approx(logit(0.7))
    assert true["growth:density(log(N))"] == pytest.approx(-0.5)
    assert [own.data.missed_years for own in model.sites.values()] == [(), (2004,)]


def test_a_change_holds_at_every_site():
    own = {"years": 9, "start": 30, "rates": {"survival": 0.7, "recapture": 0.3}}
    uneven = PRADEL.update(sites={"a": own, "b": {}})
    changed = by_site(uneven.update(years=5, rates={**uneven.rates, "recapture": 0.9}, sites=3))
    assert list(changed) == ["a", "b", "a #3"]
    assert [
        (site.years, *site.start, site.rates["survival"].value, site.rates["recapture"].value)
        for site in changed.values()
    ] == [(5, 30, 0.7, 0.9), (5, 80, 0.5, 0.9), (5, 30, 0.7, 0.9)]
    assert uneven.update(sites=1).start == (30,)


def test_sites_from_a_fit_to_one_say_what_they_assume():
    fit = fit_of(simulated(PRADEL)[0])
    with pytest.warns(DdpopWarning, match="cannot tell how alike"):
        assert len(ddpop.simulate(fit, sites=3, seed=1)[0].sites) == 3
    model, truth = simulated(fit, sites=3, synchrony=0.5)
    true, sd = truth.coefficients(model), fit.draws("growth:sd(year)").mean()
    assert true[["growth:sd(year)", "growth:sd(site:year)"]].tolist() == pytest.approx(
        [sd / 2**0.5] * 2
    )


def test_a_fit_to_several_sites_is_copied_site_by_site():
    sites = {"big": {"start": (90, 120)}, "late": {"first_year": 2003, "years": 5}, "c": {}}
    fit = fit_of(simulated(STAGED, sites=sites)[0])
    model, truth = simulated(fit)
    assert {name: own.years for name, own in model.sites.items()} == {
        name: own.years for name, own in fit.description.sites.items()
    }
    assert truth.N["big", 2001] == pytest.approx(210, rel=0.1)
    true = truth.coefficients(model)
    for name in ("survival[1+]:sd(year)", "survival[0]:density(N):site[late]", "count:sd"):
        assert true[name] == pytest.approx(fit.draws(name).mean())
    late = fit.site("late")
    level = sum(late.draws(f"survival[1+]:{n}").mean() for n in ("Intercept", "(1|site)"))
    assert truth.trends.loc[("late", 2004), "survival[1+]"] == pytest.approx(level)
    more = simulated(fit, years=9, sites=4)[0]
    assert [len(own.years) for own in more.sites.values()] == [9] * 4
    assert not simulated(fit, sites=1)[0].sites


def test_the_groups_of_a_pradel_fit_become_sites():
    data = ddpop.simulate(PRADEL, sites=["f", "m"], seed=1)[0]
    rows = [
        (sex, "".join(map(str, history)), n)
        for sex in data.sites
        for history, n in zip(
            data.site(sex).captures.histories, data.site(sex).captures.freq, strict=True
        )
    ]
    sexes = ddpop.Data(captures=pd.DataFrame(rows, columns=["sex", "ch", "freq"]))
    fit = fit_of(build("pradel", ["survival ~ sex", "growth ~ 1", "recapture ~ 1"], sexes))
    model, truth = simulated(fit)
    assert model.formulas[0] == "survival ~ site"
    difference = truth.coefficients(model)["survival:site[T.m]"]
    assert difference == pytest.approx(fit.draws("survival:sex[T.m]").mean())


def test_power_by_years_and_sites(tmp_path):
    options = {"replicates": 1, "verdicts": False, "progress": False, "workers": 1, **SAMPLER}
    options |= {"backend": "embedded", "folder": tmp_path, "synchrony": 0.25}
    found = power(PRADEL, [6, 5], sites=[3, 1], **options)
    assert list(found) == [(5, 1), (5, 3), (6, 1), (6, 3)]
    table = found.summary().xs("growth:density(log(N))", level="coefficient")
    assert table.index.names == ["years", "sites"]
    assert table["truth"].tolist() == pytest.approx([-0.5] * 4)
    assert "6 years at 3 sites: 1 replicates, 0 failed" in repr(found)
    assert "3 sites. The sites share 25%" in repr(found[6, 3])
    assert len(found.plot().axes[0].get_legend().get_texts()) == 2

    folder = tmp_path / "years-6-sites-3"
    assert read_study(folder).scenario == found[6, 3].scenario
    again = power(PRADEL, 6, sites=3, **options)
    assert again[6, 3].replicates.equals(found[6, 3].replicates)  # seconds too, so it was not rerun
    assert again.plot().axes[0].get_xlabel() == "Sites, each with 6 years"
    with pytest.raises(StorageError, match="sites is 3, not 4"):
        ddpop.study(PRADEL, sites=4, **options | {"folder": folder})
