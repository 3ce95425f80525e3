from itertools import product

import numpy as np
import pytest
from scipy import special, stats

import ddpop
from ddpop.stan.exact import sample_backwards
from ddpop.stan.parts import Transition
from tests.models import catalogue, plain
from tests.models.probe import Probe, quietly, stan_function


@pytest.mark.parametrize(("s", "r"), [(0.5, 0.5), (0.02, 0.9), (0.98, 0.01), (0.3, 1e-6)])
@pytest.mark.parametrize("lowest", [0, 75])
def test_a_step_is_binomial_survivors_plus_poisson_newcomers(lowest, s, r):
    sizes, whole, most = np.arange(lowest, lowest + 50.0), np.arange(lowest + 50.0), 120
    belief = np.random.default_rng(1).dirichlet(np.ones(50))
    expected = sum(
        chance * np.convolve(stats.binom.pmf(whole, n, s), stats.poisson.pmf(range(most), n * r))
        for n, chance in zip(sizes, belief, strict=True)
    )
    ways = special.comb(sizes, whole[:, None])
    step = stan_function("next_local_size")
    found = step(belief=belief, sizes=sizes, s=s, r=r, ways=ways, K=most, whole=whole)
    np.testing.assert_allclose(found, expected[: len(whole)], rtol=1e-8, atol=1e-30)


def count_chance(ipm, values, year, sizes):
    count, error = ipm.data.counts[year], ipm.options.get("count_error", "normal")
    sd = values.get("count:sd") if ipm.data.count_se is None else ipm.data.count_se[year]
    if np.isnan(count):
        return np.ones(len(sizes))
    if error == "poisson":
        return stats.poisson.pmf(count, sizes)
    if error == "negative_binomial":
        shape = 1 / (values["count:dispersion"] ** 2 + 1e-8)
        return stats.nbinom.pmf(count, shape, shape / (shape + sizes))
    law = stats.norm(sizes, sd)
    if error == "lognormal":
        sd = sd if ipm.data.count_se is None else np.sqrt(np.log1p((sd / count) ** 2))
        law = stats.lognorm(sd, scale=sizes + 1e-100)
    return law.cdf(count + 0.5) - law.cdf(count - 0.5)


def evidence(ipm, values, sizes):
    """By year and size: the chance of the count, and of the rates that depend on density."""
    chance = np.array([count_chance(ipm, values, year, sizes) for year in ipm.years])
    every_year = np.outer(sizes, np.ones(len(ipm.years)))
    near_count = np.round(ipm.census.filled) + np.array([[0], [1]])
    for p in ipm.predictors:
        if p.measures:
            mean = p.mean(values, p.densities({"N": every_year}))
            mean = mean + sum(values[group.name] for group in p.groups)
            step = np.diff(p.mean(values, p.densities({"N": near_count})), axis=0)
            sd = (values[p.year_sd.name] ** 4 + (step / 2) ** 4) ** 0.25
            chance[: len(p.years)] *= stats.norm.pdf(plain.linked(p, values), mean, sd).T
    return chance


def transition(ipm, values, t, sizes):
    """From each size to each size, over every number of survivors."""
    counted = plain.arrivals(ipm, ipm.years[t + 1])
    expected = plain.expected_immigrants(values, t, sizes) + np.zeros(len(sizes))
    newcomers = (
        sizes
        * values["fecundity"][t]
        * ipm.options_in_effect["sex_ratio"]
        * values["survival[0]"][t]
    )
    newcomers = newcomers + (expected if counted is None else 0)
    arrived = sum((counted or {}).values())
    before, after, survivors = np.ix_(sizes, sizes, sizes)
    chance = (
        stats.binom.pmf(survivors, before, values["survival[1+]"][t])
        * stats.poisson.pmf(after - survivors - arrived, newcomers[:, None, None])
    ).sum(axis=2)
    if counted is not None and expected.any():
        chance *= stats.poisson.pmf(arrived, expected)[:, None]
    return chance


def every_path(ipm, values, n_sizes):
    """The joint chance of the evidence and each path of sizes, with an axis for each year."""
    sizes = np.arange(n_sizes)
    chances = evidence(ipm, values, sizes)
    joint = chances[0]
    for t in range(len(ipm.years) - 1):
        joint = joint[..., None] * transition(ipm, values, t, sizes) * chances[t + 1]
    return joint


def shortened(name):
    model = catalogue.model(name)
    return quietly(model.update, data=model.data.between(2002, 2005))


@pytest.mark.parametrize("name", catalogue.EXACT)
def test_forward_algorithm_equals_enumeration(name):
    probe = Probe(shortened(name))
    ipm = probe.model.description
    noisy = [predictor for predictor in ipm.predictors if predictor.year_sd]
    bends = [name for c in ipm.variables if c.pool for name in c.names]

    def periods(values):
        return np.array([values[group.name][::3] for group in ipm.groups]).ravel()

    def coordinates(values):
        rates = [plain.linked(predictor, values) for predictor in noisy]
        return np.concatenate([plain.free_coefficients(ipm, values), *rates, periods(values)])

    def enumerated(values):
        total = plain.log_prior(ipm, values) + plain.broods_and_captures(ipm, values)
        total += sum(plain.year_effects(p, values).sum() for p in noisy if not p.measures)
        if bends:
            curve_sd = values["fecundity:sd(density(N, spline=1))"]
            total += stats.norm.logpdf([values[name] for name in bends], 0, curve_sd).sum()
            total += stats.norm.logpdf(periods(values), 0, values["fecundity:sd(period)"]).sum()
        return total + np.log(every_path(ipm, values, 30).sum())

    assert np.ptp(probe.offsets(coordinates, enumerated)) < 1e-3


@pytest.mark.parametrize("name", ["exact", "exact rate"])
def test_backward_draws_follow_the_enumerated_posterior(name):
    probe = Probe(shortened(name))
    ipm, point, n_draws = probe.model.description, probe.point(), 4000
    values = {name: value[0] for name, value in probe.values(point).items()}
    filtered = np.tile(probe.variables(point)["filtered"][0], (n_draws, 1, 1))
    step = Transition.of(ipm, {k: np.tile(v, (n_draws, 1)) for k, v in values.items()})
    total, _, *parts = sample_backwards(filtered, step, probe.program.window, probe.rng)

    joint = every_path(ipm, values, 30)
    joint /= joint.sum()
    for t in range(3):
        pairs = joint.sum(axis=tuple({0, 1, 2, 3} - {t, t + 1}))
        drawn = np.zeros_like(pairs)
        np.add.at(drawn, (total[:, t], total[:, t + 1]), 1 / n_draws)
        assert np.all(np.abs(drawn - pairs) < 4.5 * np.sqrt((pairs + 1 / n_draws) / n_draws))
    assert np.array_equal(sum(parts) + step.known, total[:, 1:])

    # Survivors in the first year, from the binomial and Poisson that compete to explain the size
    expected, s = 0.0, values["survival[1+]"][0]
    first_two = joint.sum(axis=(2, 3))
    for before, after in product(range(1, 30), range(30)):
        survivors = np.arange(before + 1)
        mean = before * (step.recruitment + step.immigration_rate)[0, 0] + step.immigrants[0, 0]
        weights = stats.binom.pmf(survivors, before, s)
        weights *= stats.poisson.pmf(after - step.known[0] - survivors, mean)
        expected += first_two[before, after] * (weights @ survivors) / max(weights.sum(), 1e-300)
    assert parts[1][:, 0].mean() == pytest.approx(expected, abs=0.08)


def test_a_fit_returns_whole_sizes_that_add_up():
    fit = quietly(catalogue.model("exact").fit, seed=1, chains=1, warmup=60, draws=60)
    total = fit.draws("N")
    parts = [fit.draws(name) for name in ("recruits", "survivors", "arrivals")]
    assert all(array.dtype.kind == "i" and array.min() >= 0 for array in (total, *parts))
    assert np.array_equal(sum(parts), total[..., 1:])
    assert np.array_equal(fit.draws("N[1]") + fit.draws("N[2+]"), total)
    assert np.all(parts[1] <= total[..., :-1])
    assert "truncated to a range" in str(fit.diagnostics)


def small(mean_count):
    counts = catalogue.study("tiny").counts.rename("count").reset_index()
    counts["count"] = np.resize([mean_count - 1, mean_count + 1], len(counts))
    return catalogue.study("tiny", counts=counts, immigrants=None)


def test_auto_is_exact_only_for_small_populations():
    formulas = (*catalogue.BOTH, "immigrants ~ (1|year)")
    assert quietly(ddpop.ipm, *formulas, data=small(3)).latent == "exact"
    assert quietly(ddpop.ipm, *formulas, data=small(15)).latent == "continuous"


@pytest.mark.parametrize(
    ("formula", "reason"),
    [
        ("survival ~ density(N, lag=1) + (1|year)", "no lag"),
        ("survival ~ density(N)", r"needs \(1\|year\)"),
        ("survival ~ density(N[1]) + (1|year)", "pooled adults"),
    ],
)
def test_where_exact_does_not_apply(formula, reason):
    formulas = (formula, "immigrants ~ (1|year)")
    with pytest.raises(ddpop.ModelError, match=reason):
        ddpop.ipm(*formulas, data=small(3), latent="exact")
    with pytest.warns(ddpop.DdpopWarning, match=f"rough approximation.*{reason}"):
        assert ddpop.ipm(*formulas, data=small(3)).latent == "continuous"
