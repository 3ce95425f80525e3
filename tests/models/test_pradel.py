from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ddpop
from ddpop.observations.histories import reduce_histories
from tests.models import catalogue, plain
from tests.models.probe import Probe, quietly, stan_function


def log_likelihood(captures, growth, survival, capture):
    n, totals = captures.n_occasions, reduce_histories(captures, [])
    growth, s, p = np.full(n - 1, growth), np.full(n - 1, survival), np.full(n, capture)
    present, unseen = 1.0, [1.0]
    for t, kept in enumerate(1 - (p * totals.loss_share)[:-1]):
        unseen.append(present * kept * (growth[t] - s[t]) + unseen[t] * (1 - p[t]) * s[t])
        present *= kept * growth[t]
    function = stan_function("never_again", "pradel_log_likelihood")
    return function(**vars(totals), unseen=np.array(unseen), s=s, capture=p)


@pytest.mark.parametrize(
    ("file", "survival", "recapture", "growth", "deviance"),
    [
        (
            "dipper.inp",
            [0.626, 0.454, 0.478, 0.624, 0.608, 0.583],
            0.902,
            [2.792, 1.265, 1.026, 1.104, 1.103, 0.958],
            1788.2360,
        ),
        ("dipper.inp", 0.53944, 0.89233, 1.12228, 1837.6123),
        ("moth.csv", 0.54341, 0.26278, 1.00588, 5335.9858),
        ("capsid.inp", 0.78700, 0.23608, 0.97956, 10982.1594),
    ],
)
def test_known_deviances(shared_data, file, survival, recapture, growth, deviance):
    captures = ddpop.read_data(shared_data / "captures" / file).captures
    value = -2 * log_likelihood(captures, growth, survival, recapture)
    assert value == pytest.approx(deviance, abs=0.01)


def test_the_chances_of_all_histories_sum_to_one():
    rng = np.random.default_rng(1)
    rates = rng.uniform(0.9, 1.4, 4), rng.uniform(0.3, 0.8, 4), rng.uniform(0.2, 0.9, 5)
    chances = []
    for history in list(product("01", repeat=5))[1:]:
        data = ddpop.Data(captures=pd.DataFrame({"ch": ["".join(history)]}))
        chances.append(np.exp(log_likelihood(data.captures, *rates)))
    assert sum(chances) == pytest.approx(1, abs=1e-12)


def histories_log_likelihood(pradel, values):
    captures = pradel.data.captures
    growth, survival = (values[rate] ** pradel.intervals for rate in ("growth", "survival"))
    rates = growth, survival, values["recapture"]
    loss = pradel.occasions.loss_share
    chances = [
        plain.history_chance(history, *rates, loss, is_lost and not history[-1])
        for history, is_lost in zip(captures.histories, captures.lost, strict=True)
    ]
    # Every animal ever caught has exactly one first capture.
    n = captures.n_occasions
    caught = sum(
        plain.history_chance(
            np.arange(t + 1) == t,
            *(r[: t + e] for r, e in zip(rates, (0, 0, 1), strict=True)),
            np.append(loss[:t], 0),
        )
        for t in range(n)
    )
    return captures.freq @ np.log(chances / caught)


def bounds(free, second, values):
    """Of the second rate's log, such that 0 < survival < min(growth, 1)."""
    x, nothing = values[free], np.full(len(values[free]), np.inf)
    return {
        ("survival", "growth"): (np.log(x), nothing),
        ("seniority", "growth"): (-nothing, -np.log(x)),
        ("recruitment", "growth"): (np.log(x), np.log(1 + x)),
        ("seniority", "recruitment"): (-nothing, np.log(np.abs(1 - x) / x)),
    }.get((free, second), (-nothing, nothing))


def cut_normal(x, mean, sd, lowest, highest):
    return stats.truncnorm.logpdf(x, (lowest - mean) / sd, (highest - mean) / sd, mean, sd)


@pytest.mark.parametrize(
    "name", [n for n in catalogue.PRADEL if n not in ("latent", "fixed years")]
)
def test_reparameterised_density_equals_the_centred_one(name):
    probe = Probe(catalogue.model(name))
    pradel = probe.model.description
    free, second, (recapture,) = pradel.free, pradel.bounded, pradel.of_rate("recapture")
    early = pradel.early_growth.names if pradel.early_growth else ()

    def noisy_rates(values):
        rates = {recapture: values["unmasked recapture"], free: values[free.label]}
        rates[second] = values[second.label][len(early) :]
        return {p: p.to_link(rate) for p, rate in rates.items() if p.year_sd}

    def coordinates(values):
        return np.concatenate(
            [plain.free_coefficients(pradel, values), *noisy_rates(values).values()]
        )

    def centred(values):
        total = plain.log_prior(pradel, values) + histories_log_likelihood(pradel, values)
        for p, x in noisy_rates(values).items():
            mean = p.mean(values, p.densities(values))
            mean = plain.with_runs(p, values, mean, len(p.years) - len(x))[-len(x) :]
            sd = values[p.year_sd.name]
            if p is second and pradel.is_cut:
                limits = (b[len(early) :] for b in bounds(free.rate, second.rate, values))
                total += cut_normal(x, mean, np.hypot(sd, 0.001), *limits).sum()
            else:
                total += stats.norm.logpdf(x, mean, sd).sum()
        lowest, highest = (b[: len(early)] for b in bounds(free.rate, "growth", values))
        return total - np.log(stats.norm.cdf(highest) - stats.norm.cdf(lowest)).sum()

    assert np.ptp(probe.offsets(coordinates, centred)) < 1e-3


@pytest.mark.parametrize("name", catalogue.PRADEL)
def test_rates_and_index_are_consistent(name):
    probe = Probe(catalogue.model(name))
    pradel, values = probe.model.description, probe.values([probe.point() for _ in range(5)])
    assert np.all((values["survival"] < values["growth"]) & (values["survival"] < 1))
    assert np.allclose(values["index"][:, pradel.reference], 1)
    assert not values["recapture"][:, 4].any()
    kept = (1 - values["recapture"] * pradel.occasions.loss_share)[:, :-1]
    change = values["index"][:, 1:] / values["index"][:, :-1]
    is_accumulated = np.allclose(change, kept * values["growth"] ** pradel.intervals)
    assert is_accumulated == (name != "latent")


def test_latent_sizes_have_the_moments_of_survivors_and_recruits():
    probe = Probe(catalogue.model("latent"))
    start = probe.start() | {"size_z": np.zeros(9)}
    nodes, weights = np.polynomial.hermite_e.hermegauss(12)
    points = [probe.stan.unconstrain(start | {"size_z": z * np.eye(9)[1]}) for z in nodes]
    sizes, values = probe.variables(points)["N"][:, 0], probe.values(points)
    mean = np.average(sizes[:, 1], weights=weights)
    variance = np.average((sizes[:, 1] - mean) ** 2, weights=weights)

    loss = probe.model.description.occasions.loss_share[0]
    released = sizes[0, 0] * (1 - values["recapture"][0, 0] * loss)
    rng = np.random.default_rng(1)
    survivors = rng.binomial(int(released + 0.5), values["survival"][0, 0], 200_000)
    simulated = survivors + rng.negative_binomial(survivors, values["seniority"][0, 0])
    assert mean == pytest.approx(simulated.mean(), rel=0.01)
    assert variance == pytest.approx(simulated.var(), rel=0.02)


def test_a_lone_formula_is_paired():
    data = catalogue.study("pradel")
    for rate, partner in [("seniority", "survival"), ("survival", "growth")]:
        names = ddpop.pradel(f"{rate} ~ 1", data=data, no_effort=[2005]).description.coefficients
        assert {name.split(":")[0] for name in names} == {rate, partner, "recapture"}


def test_groups_are_pooled_unless_one_is_selected(shared_data):
    data = ddpop.read_data(shared_data / "captures" / "dipper.inp", groups=["male", "female"])
    assert "294 animals" in (text := str(ddpop.pradel(data=data))) and "pooled" in text
    assert "141 animals" in (text := str(ddpop.pradel(data=data, group="male"))) and "only" in text


@pytest.mark.parametrize(
    ("formulas", "options", "message"),
    [
        (["growth ~ 1", "survival ~ 1", "seniority ~ 1"], {}, "only two"),
        (["growth ~ density(N[1])"], {}, "no stages"),
        (["growth ~ density(N, lag=5)"], {}, "Too few occasions"),
        (["recapture ~ density(N)"], {}, "cannot act on recapture"),
        (["fecundity ~ 1"], {}, "not a rate of pradel"),
        (["survival[0] ~ 1"], {}, "no age classes"),
        ([], {"intervals": [1, 1]}, "8 numbers"),
        ([], {"reference": 2}, "from 2001 to 2008"),
        ([], {"no_effort": [2002]}, "were caught in it"),
        (["growth ~ density(N)"], {"latent": "continuous"}, "first_size"),
        (["growth ~ density(N)"], {"priors": {"first": "uniform(0, 1)"}}, "plain normal"),
    ],
)
def test_refusals(formulas, options, message):
    with pytest.raises(ddpop.DdpopError, match=message):
        ddpop.pradel(*formulas, data=catalogue.study("pradel"), **options)


def test_few_occasions_and_the_bias_are_pointed_out():
    data = catalogue.study("pradel")
    with pytest.warns(ddpop.DdpopWarning, match="Only 7 intervals"):
        model = ddpop.pradel("growth ~ density(N) + (1|year)", data=data, no_effort=[2005])
    fit = quietly(model.fit, seed=1, chains=1, warmup=20, draws=20)
    assert "biased below zero" in str(fit.summary())
    assert "biased below zero" in str(fit.density_dependence())


def test_a_fit_without_slopes_says_so():
    fit = quietly(catalogue.model("constant").fit, seed=1, chains=1, warmup=20, draws=20)
    assert fit.density_dependence().empty
    assert "no slope on density" in str(fit.density_dependence())


@pytest.mark.parametrize("carry", [-1.2, 0.4, 1.3])
def test_later_occasions_give_the_curvature_and_slope_of_a_joint_normal(carry):
    sizes, precision = np.array([0.3, 0.5, 0.2, 0.6, 0.4]), np.array([9.0, 50, 0.1, 80, 120])
    found = stan_function("later_occasions")(
        estimate=sizes, precision=precision, carry=carry, noise=0.01
    )
    steps = np.arange(4)
    reach = np.tril(carry ** np.subtract.outer(steps, steps).astype(float))
    design = np.column_stack([carry * reach[:, 0], reach.sum(axis=1)])
    weights = np.linalg.inv(0.01 * reach @ reach.T + np.diag(1 / precision[1:]))
    curvature, slope = design.T @ weights @ design, design.T @ weights @ sizes[1:]
    assert np.asarray(found)[0] == pytest.approx([*curvature[np.triu_indices(2)], *slope])
