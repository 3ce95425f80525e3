"""Each source's part of the Stan program, against a slow likelihood made from the raw tables."""

from collections import Counter
from functools import cache

import numpy as np
import pytest
from scipy import stats

import ddpop
from ddpop.ages import AgeClass
from tests.models import long_lived, plain
from tests.models.long_lived import YEARS, by_year
from tests.models.plain_program import PlainProbe
from tests.models.probe import Probe, quietly

YEARLY = "0 + C(year)"


def assert_likelihood(model, slow, prior=plain.log_prior):
    """With fixed effects alone, the program is the priors and `slow`, up to a constant."""
    probe, ipm = Probe(model), model.description
    points = np.array([probe.point() + probe.rng.normal(0, 0.3, 1) for _ in range(4)])
    values = probe.values(points)
    rows = [{name: array[i] for name, array in values.items()} for i in range(len(points))]
    expected = np.array([slow(ipm, row) for row in rows])
    found = [probe.log_density(x) - prior(ipm, row) for x, row in zip(points, rows, strict=True)]
    if probe.program.layout.stretched:  # whose Jacobian is not constant
        found = np.array(found) - [log_jacobian(probe, point) for point in points]
    assert np.ptp(expected) > 0.1 and np.ptp(found - expected) < 1e-6


def log_jacobian(probe, point):
    steps = 1e-5 * np.eye(len(point))
    moved = probe.values(np.vstack([point + steps, point - steps]))
    ups, downs = np.split(
        np.column_stack([moved[name] for name in probe.model.description.coefficients]), 2
    )
    return np.linalg.slogdet((ups - downs) / 2e-5)[1]


def without_counts(*formulas, group=None, **tables):
    data = quietly(ddpop.Data, **tables)
    return quietly(ddpop.ipm, "fecundity ~ 1", *formulas, data=data, group=group)


def story_chances(ipm, values):
    """Lists all that can befall an animal, and adds up the chances of what is heard of it."""

    def rate(name, age, t, otherwise):
        return values[ipm.plan.classes.at(name, age).label][t] if ipm.of_rate(name) else otherwise

    @cache
    def stories(t, age, is_here=True):
        if t == len(ipm.years) - 1:
            return {((), None): 1.0}
        s, r = rate("survival", age, t, None), rate("recovery", age, t, 0)
        stays, p = is_here * rate("fidelity", age, t, 1), rate("recapture", age + 1, t, 0)
        chances = Counter({((), t): (1 - s) * r, ((), None): (1 - s) * (1 - r)})
        ways = [(True, (t + 1,), stays * p), (True, (), stays * (1 - p)), (False, (), 1 - stays)]
        for here, seen, chance in (way for way in ways if way[2]):
            for (later, found), rest in stories(t + 1, age + 1, here).items():
                chances[seen + later, found] += s * chance * rest
        return chances

    return stories


def histories(animals, are_recaptured=True):
    def slow(ipm, values):
        stories = story_chances(ipm, values)
        return sum(
            np.log(stories(first, int(age[0]))[tuple(seen[1:]) * are_recaptured, found])
            for first, age, _, found, seen, _ in animals
        )

    return slow


@pytest.mark.parametrize("group", ["all", "F", None])
def test_live_and_dead_encounters(group):
    model = without_counts(
        f"survival[0, 1:2, 3+] ~ {YEARLY}",
        "fidelity[0, 1, 2+] ~ year",
        "recapture[1, 2:4, 5+] ~ year",
        "recovery[0:1, 2+] ~ year",
        group=group,
        **long_lived.marks("live-dead"),
    )
    animals = [animal for animal in long_lived.animals() if (group or "F") in ("all", animal[-1])]
    assert_likelihood(model, histories(animals))


def test_histories_with_deaths_alone():
    formulas = (f"survival[0, 1, 2+] ~ {YEARLY}", "recovery[0, 1+] ~ year")
    model = without_counts(*formulas, **long_lived.marks("dead only"))
    assert_likelihood(model, histories(long_lived.animals(), are_recaptured=False))


def test_recoveries_show_true_survival_and_marrays_beside_them_apparent():
    formulas = (
        f"survival ~ {YEARLY}",
        "fidelity[0, 1+] ~ 1",
        "recapture ~ year",
        "recovery ~ year",
    )
    model = without_counts(
        *formulas, **long_lived.marks("recoveries"), **long_lived.marks("marrays")
    )

    def slow(ipm, values):
        def rate(name):
            return lambda age: values[ipm.plan.classes.at(name, age).label]

        total = plain.multinomial(
            ipm.data.marrays,
            lambda age: rate("survival")(age) * rate("fidelity")(age),
            rate("recapture"),
        )
        dead = histories(long_lived.animals(seed=2), are_recaptured=False)
        return total + dead(ipm, values | {"recapture": 0 * values["recapture"]})

    assert_likelihood(model, slow)


def test_fates_and_known_fate_histories():
    tables = long_lived.marks("known-fate") | {"fates": long_lived.FATES}

    def slow(ipm, values):
        def survival(age, t):
            return values[ipm.plan.classes.at("survival", int(age)).label][t]

        total = sum(
            stats.binom.logpmf(r.deaths, r.at_risk, 1 - survival(r.age[0], r.year - YEARS[0]))
            for r in long_lived.FATES.itertuples()
        )
        for first, age, died, *_ in long_lived.animals(each_year=8):
            for t in range(first, len(YEARS) - 1 if died is None else died + 1):
                total += stats.bernoulli.logpmf(t != died, survival(int(age[0]) + t - first, t))
        return total

    assert_likelihood(without_counts(f"survival ~ {YEARLY}", **tables), slow)


def test_estimates_of_which_some_share_a_year():
    table = long_lived.ESTIMATES.copy()
    table.loc[len(table)] = (2003, "survival[1]", 0.6, 0.1)

    def slow(ipm, values):
        total = 0
        for row in table.itertuples():
            rate, _, ages = row.rate.removesuffix("]").partition("[")
            label = ipm.plan.classes.at(rate, AgeClass.parse(ages or "1").first).label
            total += stats.norm.logpdf(row.estimate, values[label][row.year - YEARS[0]], row.se)
        return total

    assert_likelihood(without_counts("survival ~ year", estimates=table), slow)


@pytest.mark.parametrize("error", ["normal", "lognormal", "poisson", "negative_binomial"])
def test_every_kind_of_count(error):
    """Two studies that differ only in their counts differ by the likelihood of those."""
    kinds = ("N", "total", "nonbreeders", "N[1]", "young")
    series = {f"s{i}": (of, 1, 1 + i % 2) for i, of in enumerate(kinds)} | {"index": ("N", 0.5, 2)}
    data = long_lived.study(starting=(1, 3), counts=series, fates=long_lived.FATES)
    formulas = ("survival ~ 1", "fecundity ~ year", "detection[index] ~ year")
    model = quietly(ddpop.ipm, *formulas, data=data, first_breeding=(1, 3), count_error=error)
    probe, sources = Probe(model), model.description.counts
    # The plain program's parameters do not depend on the counts, as the sampled one's do.
    given = model.plain_stan_data
    more = given | {c.owner.variable: np.add(given[c.owner.variable], 3).tolist() for c in sources}
    programs = [PlainProbe(model, stan_data) for stan_data in (given, more)]

    def slow(values, added):
        breeders = values["N[1]"] + values["N[2]"] + values["N[3+]"]
        waiting = values["nonbreeders[1]"] + values["nonbreeders[2]"]
        means = [breeders, breeders + waiting, waiting, values["N[1]"]]
        means += [breeders * values["fecundity"], breeders * values["detection[index]"]]
        total = 0
        for label, mean in zip(series, means, strict=True):
            rows = data.count_series[data.count_series.series == label]
            own = [values.get(f"count[{label}]:{name}") for name in ("sd", "dispersion")]
            count, mean = rows["count"].to_numpy() + added, mean[rows.year - YEARS[0]]
            if label == "s4" and error in ("normal", "lognormal"):  # Poisson births add their own
                own[0] = np.sqrt(own[0] ** 2 + mean / (count**2 if error == "lognormal" else 1))
            total += plain.count_density(error, count, mean, *own).sum()
        return total

    offsets = []
    for _ in range(3):
        values = {name: array[0] for name, array in probe.values(probe.point()).items()}
        one, other = (program.log_density(values) for program in programs)
        offsets.append(other - one - (slow(values, 3) - slow(values, 0)))
    assert np.ptp(offsets) < 1e-6


@pytest.mark.parametrize(
    ("rate", "prior", "law"),
    [
        ("survival", "beta(2, 5)", stats.beta(2, 5)),
        ("survival", "normal(0.5, 0.4)", stats.norm(0.5, 0.4)),
        ("fecundity", "gamma(4, 2)", stats.gamma(4, scale=0.5)),
    ],
)
def test_a_prior_on_the_mean_is_one_on_the_rate_itself(rate, prior, law):
    data = ddpop.Data(fates=by_year(YEARS[:-1], age="0+", at_risk=5, deaths=2))
    model = quietly(ddpop.ipm, "survival ~ 1", "fecundity ~ 1", data=data)
    model = quietly(model.update, priors={f"{rate}:mean": prior})
    other = {"survival": "fecundity", "fecundity": "survival"}[rate] + ":Intercept"

    def slow(_, values):
        x, fates = values[rate][0], stats.binom.logpmf(2, 5, 1 - values["survival"]).sum()
        return fates + law.logpdf(x) + np.log(x * (1 - x) if rate == "survival" else x)

    def others(ipm, values):
        return ipm.priors[other].log_density(values[other])

    assert_likelihood(model, slow, others)
    drawn = model.description.priors[f"{rate}:Intercept"].quantiles([0.1, 0.5])
    inside = np.diff(law.cdf([0, 1 if rate == "survival" else np.inf]))
    natural = model.description.of_rate(rate)[-1].inverse_link(drawn)
    assert (law.cdf(natural) - law.cdf(0)) / inside == pytest.approx([0.1, 0.5])
