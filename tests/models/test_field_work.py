"""The likelihoods of broods, marks, the bag and counts alone, against slow ones from raw tables."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import ddpop
from ddpop.lifecycle import steps
from tests.models import cycles, field_work, plain
from tests.models.plain_program import PlainProbe
from tests.models.probe import Probe, quietly
from tests.models.test_likelihoods import assert_likelihood

NESTS = pd.DataFrame(
    {
        "year": np.repeat([2001, 2002, 2004], 8),
        "offspring": [0, 3, 4, 2, 0, 6, 1, 3] * 2 + [5, 5, 0, 0, 2, 9, 1, 0],
        "at_least": [0, 1, 0, 0, 0, 1, 1, 0] * 2 + [0, 1, 0, 1, 0, 0, 0, 0],
    }
)


def brood_law(family, values, t):
    """The probabilities of 0 to 399 young."""
    young = np.arange(400)
    if family == "hurdle":
        size = values["brood_size"][t]
        size = 1 + (size - 1 + np.hypot(size - 1, 0.01)) / 2
        x = optimize.brentq(lambda x: x / -np.expm1(-x) - size, 1e-9, 400, xtol=1e-13)
        chances = stats.poisson.pmf(young, x) / -np.expm1(-x) * values["nest_success"][t]
        return np.append(1 - values["nest_success"][t], chances[1:])
    mean = values["fecundity"][t]
    if family == "negative_binomial":
        shape = 1 / (values["brood_dispersion"][t] ** 2 + 1e-6)
        return stats.nbinom.pmf(young, shape, shape / (shape + mean))
    return (stats.bernoulli if family == "binomial" else stats.poisson).pmf(young, mean)


@pytest.mark.parametrize("family", ["poisson", "binomial", "negative_binomial", "hurdle"])
def test_broods_of_which_some_are_known_as_a_minimum(family):
    nests = NESTS.assign(offspring=NESTS["offspring"].clip(upper=1 if family == "binomial" else 9))
    rates = ["nest_success", "brood_size"] if family == "hurdle" else ["fecundity"]
    formulas = ["survival ~ 1", *(f"{rate} ~ year" for rate in rates)]
    data = ddpop.Data(productivity=nests)
    model = quietly(ddpop.ipm, *formulas, data=data, brood_family=family)

    def slow(_, values):
        total = 0
        for year, young, is_least in nests.itertuples(index=False):
            law = brood_law(family, values, year - 2001)
            total += np.log(1 - law[:young].sum() if is_least else law[young])
        return total

    assert_likelihood(model, slow)


def test_negative_binomial_totals_are_sums_of_single_broods():
    totals = pd.DataFrame(
        {"year": [2001, 2002, 2003], "females": [3, 2, 4], "offspring": [7, 0, 15]}
    )
    data = ddpop.Data(productivity=totals)
    model = quietly(
        ddpop.ipm, "survival ~ 1", "fecundity ~ year", "brood_dispersion ~ 1", data=data
    )

    def slow(_, values):
        total = 0
        for year, females, young in totals.itertuples(index=False):
            one = law = brood_law("negative_binomial", values, year - 2001)
            for _ in range(females - 1):
                law = np.convolve(law, one)
            total += np.log(law[young])
        return total

    assert_likelihood(model, slow)


@pytest.mark.parametrize(
    ("name", "family"),
    [("bats", "binomial"), ("overdispersed", "negative_binomial"), ("hurdle with sexes", "hurdle")],
)
def test_the_family_s_variance_enters_the_births(name, family):
    """Against single broods, each with its sons and daughters that survive."""
    cycle, rng, n = field_work.model(name).description.cycle, np.random.default_rng(1), 40_000
    given = {"fecundity": 0.8, "nest_success": 0.5, "brood_size": 4.0, "brood_dispersion": 1.2}
    rates = {own.label: np.array(given.get(own.rate, 0.9)) for own in cycle.classes}
    sizes = np.array([5 * state.breeds for state in cycle.states])
    mothers = sizes @ [not state.is_male for state in cycle.states]
    law = brood_law(family, {rate: [value] for rate, value in given.items()}, 0)
    young = rng.choice(len(law), (n, mothers), p=law / law.sum()).sum(axis=1)
    recruits = rng.multinomial(young, [0.45, 0.45, 0.1])[:, : 1 + cycle.has_males]
    first = [place for place, state in enumerate(cycle.states) if state.ages.last == 1]
    drawn = steps.drawn(rng, cycle, rates, np.tile(sizes, (n, 1))).following[:, first]
    covariance = steps.covariance(cycle, rates, sizes)[np.ix_(first, first)]
    for own in (recruits, drawn):
        assert np.allclose(own.mean(axis=0), steps.expected(cycle, rates, sizes)[first], rtol=0.02)
        assert np.allclose(np.cov(own.T), covariance, rtol=0.06)
    assert abs(covariance[0, 0] / recruits[:, 0].mean() - 1) > 0.25


def marks_enumerated(captures, cycle, rates, response):
    """Follows every path of each animal through the stages, for a model of one sex and site."""
    origins, total = cycle.origins, 0.0
    moves = steps.transitions(cycle, {k: x[: captures.n_occasions - 1] for k, x in rates.items()})
    states = np.full(captures.histories.shape, "") if captures.states is None else captures.states

    def rest(history, seen_as, t, origin, was_caught):
        if t == len(history) - 1:
            return 1.0
        chance = (1 - moves[t, origin].sum()) * (not history[t + 1 :].any())
        p = special.expit(special.logit(rates["recapture"][t]) + response * was_caught)
        for place in np.flatnonzero(moves[t, origin]):
            if seen_as[t + 1] in ("", cycle.states[place].stage):
                later = rest(history, seen_as, t + 1, 1 + place, history[t + 1])
                chance += moves[t, origin, place] * (p if history[t + 1] else 1 - p) * later
        return chance

    for history, seen_as, age, n in zip(
        captures.histories, states, captures.ages, captures.freq, strict=True
    ):
        if (t := history.argmax()) < len(history) - 1:
            stage = seen_as[t] or ("young" if age == "0" else origins[-1].stage)
            chance = rest(history, seen_as, t, [o.stage for o in origins].index(stage), age != "0")
            stays = rates["residency"][t] if age != "0" else 1
            total += n * np.log(stays * chance + (1 - stays) * (history.sum() == 1))
    return total


@pytest.mark.parametrize("name", ["transients", "transient skippers"])
def test_transients_and_a_response_to_capture(name):
    data = field_work.simulated(name)[0].between(2001, 2006)
    options = {"life_cycle": cycles.SKIPPING} if "skippers" in name else {}
    formulas = ["survival ~ year", "fecundity ~ 1", "residency ~ year"]
    formulas += ["recapture ~ previous_capture + year", *["breeding ~ 1"] * bool(options)]
    model = quietly(ddpop.ipm, *formulas, data=ddpop.Data(captures=data.captures), **options)

    def slow(ipm, values):
        rates = {p.label: values[p.label] for p in ipm.predictors}
        return marks_enumerated(
            data.captures, ipm.cycle, rates, values["recapture:previous_capture"]
        )

    assert_likelihood(model, slow)


def test_the_pradel_model_with_transients_and_a_response():
    data = field_work.simulated("pradel with transients")[0].between(2001, 2005)
    formulas = (
        "growth ~ 1",
        "survival ~ 1",
        "residency ~ year",
        "recapture ~ previous_capture + year",
    )
    model, n = quietly(ddpop.pradel, *formulas, data=data), 5

    def slow(_, values):
        growth, s, p, stays = (values[k] for k in ("growth", "survival", "recapture", "residency"))
        again = special.expit(special.logit(p) + values["recapture:previous_capture"])
        entries = np.append(1, np.cumprod(np.append(1, growth))[:-1] * (growth - s))

        def residents(history):
            seen, total = np.flatnonzero(history), 0.0
            chance = np.where(np.append(0, history[:-1]), again, p)
            for born, last in product(range(seen[0] + 1), range(seen[-1], n)):
                lives = entries[born] * s[born:last].prod() * (1 if last == n - 1 else 1 - s[last])
                total += lives * np.where(history, chance, 1 - chance)[born : last + 1].prod()
            return total

        expected = {h: residents(np.array(h)) for h in product((0, 1), repeat=n) if any(h)}
        new = [sum(x for h, x in expected.items() if h.index(1) == t) for t in range(n)]
        for t, once in enumerate(np.eye(n, dtype=int).tolist()):
            expected[tuple(once)] += new[t] * (1 - stays[t]) / stays[t]
        chances = [expected[tuple(h)] / sum(expected.values()) for h in data.captures.histories]
        return data.captures.freq @ np.log(chances)

    assert_likelihood(model, slow)


def assert_change(model, changed, slow):
    """Plain programs whose data differ must differ by `slow`, up to a constant."""
    probe, given = Probe(model), model.plain_stan_data
    programs = [PlainProbe(model, own) for own in (given, given | changed(given))]
    found, expected = [], []
    for _ in range(3):
        values = {name: array[0] for name, array in probe.values(probe.point()).items()}
        one, other = (program.log_density(values) for program in programs)
        found, expected = [*found, other - one], [*expected, slow(values)]
    assert np.ptp(expected) > 0.1 and np.ptp(np.subtract(found, expected)) < 1e-6


def test_the_bag_by_age_with_released_young():
    model, (data, _) = field_work.model("harvest rate"), field_work.simulated("harvest rate")

    def slow(values):
        present = {"0": values["N"] * values["fecundity"] / 2 + 5}
        present |= {"1": values["N[1]"], "2+": values["N[2+]"]}
        total = 0
        for year, age, bag, _ in data.harvest.itertuples(index=False):
            share = values["harvest[0]" if age == "0" else "harvest[1+]"] * values["reporting"]
            total += stats.poisson.logpmf(bag, present[age][year - 2001] * share[year - 2001])
        return -total

    assert_change(
        model,
        lambda given: {k: (0 * np.array(given[k])).tolist() for k in ("bag", "bag_listed")},
        slow,
    )


def test_tracked_animals_are_harvested_or_else_die_or_live():
    fates = pd.DataFrame(
        {"year": [1, 2, 3], "at_risk": 20, "harvested": [3, 0, 6], "deaths": [1, 4, 2]}
    )
    formulas = "survival ~ year", "harvest ~ year", "fecundity ~ 1"
    model = quietly(ddpop.ipm, *formulas, data=ddpop.Data(fates=fates))

    def slow(_, values):
        h, s = values["harvest"], values["survival[1+]"]
        lived = 20 - fates["harvested"] - fates["deaths"]
        numbers = np.column_stack([fates["harvested"], fates["deaths"], lived])
        return (numbers * np.log(np.column_stack([h, (1 - h) * (1 - s), (1 - h) * s]))).sum()

    assert_likelihood(model, slow)


def test_repeated_counts_each_have_their_error():
    (data, _), model = field_work.simulated("repeated counts"), field_work.model("repeated counts")
    model, rows = quietly(model.update, count_error="normal"), data.count_series

    def slow(values):
        law = stats.norm(values["N"][rows["year"] - 2001], np.hypot(values["count:sd"], 12**-0.5))
        return (law.logpdf(rows["count"] + 3) - law.logpdf(rows["count"])).sum()

    assert len(rows) == 27
    assert_change(model, lambda given: {"count": np.add(given["count"], 3).tolist()}, slow)


def test_a_gompertz_model_s_sizes_are_summed_out():
    """The program is the priors, the marginal likelihood of the log counts, and normal z."""
    data, _ = field_work.simulated("gompertz")
    priors = {"N:first": "lognormal(5, 1000)"}
    model = quietly(field_work.model("gompertz").update, priors=priors)
    probe, counts, ssm = Probe(model), data.counts.to_numpy(), model.description
    seen, n, centre = ~np.isnan(counts), len(counts), ssm.measures[0].centre

    def marginal(values):
        a, b, sd = (values[f"growth:{k}"] for k in ("Intercept", "density(log(N))", "sd(year)"))
        lags = np.subtract.outer(np.arange(n), np.arange(n))
        reach = np.tril((1 + b) ** lags.clip(0))
        mean = reach @ np.append(5, np.full(n - 1, a - b * centre))
        covariance = reach * np.append(1000**2, np.full(n - 1, sd**2)) @ reach.T
        error = np.diag(values["count:sd"] ** 2 + 1 / 12 / counts[seen] ** 2)
        residuals, covariance = np.log(counts[seen]) - mean[seen], covariance[np.ix_(seen, seen)]
        squares = residuals @ np.linalg.solve(covariance + error, residuals)
        return -(np.linalg.slogdet(covariance + error)[1] + squares) / 2

    found = []
    for _ in range(5):
        point = probe.point()
        values = {name: array[0] for name, array in probe.values(point).items()}
        k = len(ssm.coefficients)  # the coefficients come first, and the z after them
        moved = probe.values(point + 1e-6 * np.eye(len(point))[:k])
        slopes = [(moved[name] - values[name]) / 1e-6 for name in ssm.coefficients]
        rest = (
            plain.log_prior(ssm, values) + np.linalg.slogdet(slopes)[1] - point[k:] @ point[k:] / 2
        )
        found.append([probe.log_density(point) - rest, marginal(values)])
    program, expected = np.transpose(found)
    assert np.ptp(expected) > 1 and np.ptp(program - expected) < 0.01
