"""The scores of a year ahead, against refitting every year and plain simulation."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit, gammaln, logsumexp

import ddpop
from ddpop.evidence.integrate import Integral
from ddpop.evidence.prediction import ALL, yearly_scores
from ddpop.observations.families import Normal, Poisson
from ddpop.observations.observed import Observed
from ddpop.rates.cut import cut_quantile
from ddpop.studies import Rate
from tests.models.probe import quietly

COPIES = 40


def fitted(make, formulas, data, draws):
    model = quietly(make, *formulas, data=data)
    return quietly(model.fit, seed=2, chains=1, warmup=150, draws=draws, progress=False)


def repeated(fit):
    return {k: np.repeat(x[0], COPIES, axis=0) for k, x in fit.arrays.items()}


def log_mean(logs):
    return logsumexp(logs) - np.log(len(logs))


def marray_chance(marrays, survival, recapture):
    """`survival` has the rates of the young and of the rest; all are shaped (draw, interval)."""
    total = 0.0
    for age, marray in enumerate(marrays.values()):
        for release, row in enumerate(marray.to_numpy()):
            hidden, never = 1.0, 1.0
            for t in range(release, len(row) - 1):
                hidden = hidden * survival[age > 0 or t > release][:, t]
                seen = hidden * recapture[:, t]
                total, hidden, never = total + row[t] * np.log(seen), hidden - seen, never - seen
            total = total + row[-1] * np.log(never)
    return total


def simulated_ipm_scores(formulas, data, year, rng):
    """With whole animals, and with no code that the product's scores use."""
    before, after = (data.between(data.years[0], last) for last in (year - 1, year))
    d = repeated(fitted(ddpop.ipm, formulas, before, 2000))

    def linked(rate, size):
        slope = d.get(f"{rate}:density(N)", 0) * (size - before.counts.mean())
        return rng.normal(d[f"{rate}:Intercept"] + slope, d[f"{rate}:sd(year)"])

    size, rates = d["N"][:, -1], ("survival[0]", "survival[1+]", "recapture")
    young, adult, _ = new = [expit(linked(rate, size)) for rate in rates]
    survivors = rng.binomial((size + rng.random(len(size))).astype(int), adult)
    size = survivors + rng.poisson(size * d["fecundity"][:, -1] * young / 2)
    broods = after.productivity.query("year == @year")[["females", "offspring"]].sum()
    *survival, recapture = (np.c_[d[rate], x] for rate, x in zip(rates, new, strict=True))
    logs = {
        "counts": stats.norm.logpdf(after.counts[year], size, np.hypot(d["count:sd"], 12**-0.5)),
        "broods": stats.poisson.logpmf(
            broods.offspring, broods.females * np.exp(linked("fecundity", size))
        ),
        "recaptures": marray_chance(after.marrays, survival, recapture)
        - marray_chance(before.marrays, survival, recapture),
    }
    return {name: log_mean(x) for name, x in (logs | {ALL: sum(logs.values())}).items()}


def pradel_chance(captures, growth, survival, capture):
    """Of all histories, for a Poisson number of animals whose mean has the prior 1 / mean."""
    n = captures.n_occasions
    unseen, size = np.ones((len(growth), n)), 1.0
    for t in range(n - 1):
        entering, size = size * (growth[:, t] - survival[:, t]), size * growth[:, t]
        unseen[:, t + 1] = entering + unseen[:, t] * (1 - capture[:, t]) * survival[:, t]
    new = unseen * capture[:, :n]
    first = np.bincount(captures.histories.argmax(axis=1), captures.freq, n)
    total = np.log(new / new.sum(axis=1, keepdims=True)) @ first
    total += gammaln(first.sum()) - gammaln(first + 1).sum()
    return total + marray_chance(captures.marrays(), [survival, survival], capture[:, 1:])


def simulated_pradel_scores(formulas, data, year, rng):
    before, after = (data.between(data.years[0], last) for last in (year - 1, year))
    d = repeated(fitted(ddpop.pradel, formulas, before, 2000))
    survival, capture = (
        expit(rng.normal(d[f"{rate}:Intercept"], d[f"{rate}:sd(year)"]))
        for rate in ("survival", "recapture")
    )
    mean = d["growth:Intercept"] + d["growth:density(log(N))"] * np.log(d["index"][:, -1])
    sd = np.hypot(d["growth:sd(year)"], 0.001)
    growth = stats.truncnorm.rvs((np.log(survival) - mean) / sd, np.inf, mean, sd, random_state=rng)
    new = {"growth": np.exp(growth), "survival": survival, "recapture": capture}
    rates = [np.c_[d[rate], x] for rate, x in new.items()]
    logs = pradel_chance(after.captures, *rates) - pradel_chance(before.captures, *rates)
    return {ALL: log_mean(logs)}


@pytest.mark.thorough
@pytest.mark.parametrize("family", ["ipm", "pradel"])
def test_scores_match_yearly_refits_with_plain_simulation(family):
    if family == "ipm":
        data, _ = ddpop.simulate("demo", seed=4, years=16, marking=0.4)
        formulas, simulated = ddpop.scenarios["demo"].formulas, simulated_ipm_scores
    else:
        rates = {"growth": Rate(1.0, sd=0.15), "survival": Rate(0.6, sd=0.2), "recapture": 0.6}
        data, _ = ddpop.simulate(rates=rates, start=100, years=14, seed=4)
        formulas, simulated = ["growth ~ density(log(N)) + (1|year)"], simulated_pradel_scores
    fit, rng = fitted(getattr(ddpop, family), formulas, data, 4), np.random.default_rng(1)
    for score in yearly_scores(fit, data.years[-4], draws=2000, seed=1):
        expected = simulated(formulas, data, score.year, rng)
        assert {name: score.by_source[name] for name in expected} == pytest.approx(
            expected, abs=0.25
        )


def test_a_sharp_and_surprising_observation_is_integrated():
    """The count fixes a product of two rates to a thousandth of its range, three sd from home."""
    n = 300

    def year(noise):
        return {
            "f": np.exp(0.3 * noise("f")),
            "N": 1e4 * np.exp(0.3 * noise("f") + 0.4 * noise("s")),
        }

    count = 1e4 * np.exp(1.5)
    observed = [
        Observed(
            "counts", np.array([count]), Normal(np.array([20.0])), lambda x: x["N"][..., None]
        ),
        Observed("broods", np.array([90.0]), Poisson(), lambda x: 50 * x["f"][..., None]),
    ]
    integral, rng = Integral(year, observed, n), np.random.default_rng(1)
    grid = np.linspace(-8, 8, 4001)
    broods = stats.norm.pdf(grid) * stats.poisson.pmf(90, 50 * np.exp(0.3 * grid))
    counts = stats.lognorm.pdf(count, 0.4, scale=1e4 * np.exp(0.3 * grid))
    expected = {
        "counts": stats.lognorm.pdf(count, 0.5, scale=1e4),
        "broods": np.trapezoid(broods, grid),
        None: np.trapezoid(broods * counts, grid),
    }
    for source, chance in expected.items():
        found = log_mean(integral.sample(rng, source)[1].ravel())
        assert found == pytest.approx(np.log(chance), abs=0.05)


@pytest.mark.parametrize(
    ("lowest", "highest"), [(0, np.inf), (-np.inf, -3), (9, 9.5), (-0.5, 2), (-np.inf, np.inf)]
)
def test_quantiles_of_a_cut_normal(lowest, highest):
    z, mean, sd = np.linspace(-4, 4, 9), np.array(0.2), np.array(0.5)
    low, high = (lowest - mean) / sd, (highest - mean) / sd
    expected = stats.truncnorm.ppf(stats.norm.cdf(z), low, high, mean, sd)
    assert cut_quantile(mean, sd, lowest, highest, z) == pytest.approx(expected)
