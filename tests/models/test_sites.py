"""Several sites in one model: its density, its program, its fits and its messages."""

import json

import numpy as np
import pandas as pd
import pytest
import stanli

import ddpop
from ddpop.stan import render_plainly
from tests.models import catalogue, sites
from tests.models.plain_program import PlainProbe, plain_parameters
from tests.models.probe import Probe, quietly


def site_values(probe, points):
    """What a fit would return at each point."""
    arrays = probe.program.read(probe.variables(points), probe.rng)
    return [
        {name: x[i, 0] for name, x in arrays.items()} for i in range(len(np.atleast_2d(points)))
    ]


def unmasked(values):
    return values | {f"unmasked {name}": x for name, x in values.items()}


def plain_point(model, plain, values):
    whole, found = model.description, {}
    for c in whole.variables:
        numbers = [values[name] for name in c.names]
        found[c.variable] = numbers if len(numbers) > 1 else numbers[0]
    for loop in plain.program.loops:
        own = []
        for site in loop.programs:
            part, draws = whole.sites[site], unmasked(whole.at(site, values))
            own.append(plain_parameters(part, draws))
            for group in part.groups:
                noise = found.setdefault(f"{group.variable}_noise", 0 * group.crude.estimate)
                noise[group.group_of_year] = draws[group.name] / draws[group.sd.name]
        for d in loop.parameters:
            found[d.name + loop.suffix] = loop.join(d, [x[d.name] for x in own])
    return plain.point(found)


def plain_probe(model):
    plain = PlainProbe(model)
    plain.program = render_plainly(model.description)
    return plain


@pytest.mark.parametrize(
    "name", catalogue.mostly_thorough([*sites.MODELS, *catalogue.LOOPED], ("sites", "groups"))
)
def test_reparameterising_leaves_the_plain_density_alone(name):
    model = catalogue.model(name)
    json.dumps([model.stan_data, model.plain_stan_data], allow_nan=False)
    probe, plain = Probe(model), plain_probe(model)
    offsets = probe.offsets(
        lambda values: plain_point(model, plain, values),
        lambda values: plain.stan.log_prob_grad(plain_point(model, plain, values))[0],
    )
    assert np.ptp(offsets) < 1e-3


@pytest.mark.parametrize("is_open", [False, True])
def test_with_nothing_shared_the_density_is_the_sum_of_the_sites_own(is_open):
    make = ddpop.pradel if is_open else ddpop.ipm
    acting, *others = ("growth", "survival") if is_open else ("fecundity", "survival")
    options = {} if is_open else {"count_error": "poisson"}
    data, prior = sites.study(2, is_open), "normal(0.1, 0.7)"
    both = quietly(
        make,
        f"{acting} ~ 0 + site + site:density(log(N)) + (1|site:year)",
        *(f"{rate} ~ 0 + site" for rate in (*others, "recapture")),
        data=data,
        priors={"site": prior, "site:density(log(N))": prior, "sd(site:year)": "constant(0.2)"},
        **options,
    )
    alone = {
        site: quietly(
            make,
            f"{acting} ~ density(log(N)) + (1|year)",
            *(f"{rate} ~ 1" for rate in (*others, "recapture")),
            data=data.site(site),
            priors={"Intercept": prior, "density(log(N))": prior, "sd(year)": "constant(0.2)"},
            **options,
        )
        for site in data.sites
    }
    for site, model in alone.items():  # alone, a site would be centred on its mean count
        vars(model.description.measures[0])["centre"] = (
            both.description.sites[site].measures[0].centre
        )
    probe, plain = Probe(both), plain_probe(both)
    differences = []
    for values in site_values(probe, [probe.point() for _ in range(4)]):
        total = plain.stan.log_prob_grad(plain_point(both, plain, values))[0]
        for site, model in alone.items():
            own = {
                name.replace(f"site[{site}]:", "")
                .replace(f"site[{site}]", "Intercept")
                .replace(f"first[{site}]", "first")
                .replace("site:year", "year"): x
                for name, x in both.description.at(site, values).items()
            }
            single = PlainProbe(model)
            point = single.point(plain_parameters(model.description, unmasked(own)))
            total -= single.stan.log_prob_grad(point)[0]
        differences.append(total)
    assert np.ptp(differences) < 1e-6


def test_the_program_does_not_grow_with_the_sites():
    formulas = (
        f"survival ~ (0 + density(N) | site) + {sites.ALL}",
        "fecundity ~ site * density(N)",
    )
    few, many = (quietly(ddpop.ipm, *formulas, data=sites.study(n)) for n in (4, 9))
    assert len(few.stan_code) == len(many.stan_code)
    assert stanli.Model(stan_code=many.stan_code, data=many.stan_data)
    assert not any(name in few.stan_code for name in sites.NAMES[1::2])


def test_sites_are_exchangeable_at_their_first_counts():
    whole = sites.model("sites").description
    centres = [measure.centre for part in whole.sites.values() for measure in part.measures]
    assert centres == pytest.approx(np.log(sites.centres(whole.data)))


def test_a_rate_without_a_formula_gets_all_three_random_terms():
    names = sites.model("sites").description.coefficients
    assert [name for name in names if name.startswith("fecundity")] == [
        f"fecundity:{term}" for term in ("Intercept", "sd(site)", "sd(year)", "sd(site:year)")
    ]


def test_a_threshold_is_the_same_number_of_animals_at_every_site():
    for part in sites.model("uneven sites").description.sites.values():
        shapes = [s for e in part.of_rate("fecundity")[0].effects for s in e.shapes]
        for hinge in (shape for shape in shapes if shape.kind == "hinge"):
            assert hinge.knots[0] + hinge.measure.centre == pytest.approx(50)


@pytest.fixture(scope="module")
def fit():
    model = sites.model("uneven sites")
    return quietly(model.fit, seed=1, chains=2, warmup=30, draws=10, max_depth=4, progress=False)


def test_series_are_by_site_and_year(fit):
    sizes, table = fit.draws("N"), fit.yearly("N")
    assert sizes.shape == (2, 10, 4, 9)
    assert table.index.names == ["site", "year"]
    assert list(table.loc["Żuvintas"].index) == list(range(2003, 2010))
    assert np.isnan(sizes[:, :, 1, :2]).all() and np.isnan(sizes[:, :, 3]).all()
    assert np.array_equal(fit.site("Żuvintas").draws("N"), sizes[:, :, 1, 2:])
    assert np.allclose(fit.draws("growth"), sizes[..., 1:] / sizes[..., :-1], equal_nan=True)
    assert list(fit.idata.posterior["N"]["site"].values) == list(sites.NAMES)
    counts = fit.idata.observed_data["count"].sel(site="3").dropna("year")
    assert counts.values.tolist() == fit.data.site("3").counts.tolist()


def test_the_yields_of_sites_print_with_each_doubt_once(fit):
    found = fit.sustainable_yield(assume="fitted")
    printed = " ".join(repr(found).split())
    assert found.no_maximum.any() and printed.count("that have no maximum") == 1
    assert printed.count("Sustainable with 95% confidence") == 1


def test_it_is_stored_whole(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    again = ddpop.load(tmp_path / "fit.nc")
    assert again.data == fit.data and again.model.stan_code == fit.stan_code
    for name, draws in fit.arrays.items():
        assert np.array_equal(again.arrays[name], draws, equal_nan=True)
    with pytest.raises(ddpop.ModelError, match="cannot be saved alone"):
        fit.site("Buus").save(tmp_path / "part.nc")
    with pytest.raises(ddpop.ModelError, match="Did you mean 'Buus'"):
        fit.site("buus")


def test_a_site_without_counts_is_pointed_out():
    assert any("no counts at <b>" in c for c in sites.model("uneven sites").description.cautions)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        (
            "survival ~ (density(N) | site)",
            {},
            r"Write \(1\|site\) \+ \(0 \+ density\(N\) \| site\)",
        ),
        ("survival ~ (1|rain:year)", {}, r"as in \(1\|site:year\)"),
        ("survival ~ density(N, lag=3)", {}, "At '3': 6 years are too few"),
        ("survival ~ 1", {"latent": "exact"}, "single site"),
        ("survival ~ sex", {}, "group="),
    ],
)
def test_what_cannot_be_is_refused(formula, options, message):
    with pytest.raises(ddpop.DdpopError, match=message):
        quietly(ddpop.ipm, formula, data=sites.study(), **options)


@pytest.mark.parametrize("term", ["(1|site:year)", "(0 + density(N) | site)", "(1|site)", "site"])
def test_one_site_has_no_site_terms(term):
    with pytest.raises(ddpop.FormulaError, match="column 'site'"):
        ddpop.ipm(f"survival ~ {term}", data=catalogue.study())


def test_a_yearly_covariate_called_site_is_still_one():
    covariates = pd.DataFrame({"year": catalogue.YEARS, "site": list("aaabbbccc")})
    model = quietly(ddpop.ipm, "survival ~ (1|site)", data=catalogue.study(covariates=covariates))
    assert not model.description.sites


def test_the_dippers_sexes_are_pooled_unless_named(shared_data):
    data = ddpop.read_data(shared_data / "captures" / "dipper.inp", groups=["male", "female"])
    others = ("growth ~ 1", "recapture ~ 1")
    assert not ddpop.pradel("survival ~ 1", *others, data=data).description.sites
    fit = ddpop.pradel("survival ~ sex", *others, data=data).fit(seed=1, progress=False)
    assert fit.sites == ("male", "female") and fit.draws("index").shape[2:] == (2, 7)
    difference = fit.summary().loc["survival:sex[T.male]"]
    assert difference["lower"] < 0 < difference["upper"]
    assert fit.yearly("survival")["mean"].to_numpy() == pytest.approx(0.56, abs=0.04)
