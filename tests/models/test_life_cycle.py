"""The declared life cycle, in NumPy and in Stan, against animals that live one by one."""

import numpy as np
import pytest
from scipy import stats

import ddpop
from ddpop.ages import AgeClass
from ddpop.lifecycle import steps
from tests.models import long_lived
from tests.models.plain_program import PlainProbe
from tests.models.probe import Probe, quietly

# Ages and whether they breed, of N[1], N[2], N[3], N[4+], nonbreeders[1] and nonbreeders[2]
STAGES = [(1, True), (2, True), (3, True), (4, True), (1, False), (2, False)]
SIZES = np.array([10, 20, 10, 40, 30, 10])
RATES = {
    **{"survival[0]": 0.5, "survival[1]": 0.8, "survival[2+]": 0.9, "fidelity": 0.95},
    **{"fecundity[1]": 0.6, "fecundity[2+]": 1.6, "maturation[1]": 0.3, "maturation[2]": 0.6},
}
RATES = {label: np.array(rate) for label, rate in RATES.items()}


def model(taken=None):
    data = long_lived.study(
        "live-dead",
        starting=(1, 3),
        productivity=long_lived.by_age({"1": 20, "2+": 20})
        .assign(offspring=25)
        .rename(columns={"count": "females"}),
        removals=taken and long_lived.by_age(taken),
    )
    formulas = ("survival[0, 1, 2+] ~ 1", "maturation[1, 2] ~ 1", "fecundity ~ 1")
    formulas += ("recapture ~ 1", "recovery ~ 1")
    return quietly(ddpop.ipm, *formulas, data=data, first_breeding=(1, 3), stages=4)


def next_stages(taken, n=20_000):
    """Shaped (replicate, stage). `taken` leave by stage, and for age 0 from the daughters."""
    rng = np.random.default_rng(1)
    young = rng.poisson(0.6 * SIZES[0] + 1.6 * SIZES[1:4].sum(), n)
    daughters = rng.binomial(young, 0.5) - taken[0]
    groups = [
        (0, False, daughters),
        *((*s, k) for s, k in zip(STAGES, SIZES - taken[1:], strict=True)),
    ]
    found = np.zeros((n, len(STAGES)), int)
    for age, breeds, number in groups:
        who = np.repeat(np.arange(n), number)
        who = who[rng.random(len(who)) < [0.5, 0.8, 0.9][min(age, 2)]]
        who = who[rng.random(len(who)) < 0.95]
        starts = breeds | (rng.random(len(who)) < [0.3, 0.6, 1][min(age, 2)])
        for state in set(starts.tolist()):
            stage = STAGES.index((min(age + 1, 4), state))
            found[:, stage] += np.bincount(who[starts == state], minlength=n)
    return found


def assert_moments(sample, mean, covariance):
    sd, n = np.sqrt(np.diag(covariance)), len(sample)
    assert (abs(sample.mean(axis=0) - mean) < 4 * sd / n**0.5).all()
    assert (abs(np.cov(sample.T) - covariance) < 5 * np.outer(sd, sd) / n**0.5).all()


@pytest.mark.parametrize(
    ("taken", "by_stage"),
    [({}, [0] * 7), ({"0": 20, "2": 15, "1+": 21}, [20, 2, 12, 2, 8, 6, 6])],
)
def test_numpy_steps_have_the_moments_of_individuals(taken, by_stage):
    cycle = model().description.cycle
    removed = {AgeClass.parse(age): number for age, number in taken.items()}
    mean, covariance = (f(cycle, RATES, SIZES, removed) for f in (steps.expected, steps.covariance))
    assert covariance[1, 5] < -1
    assert_moments(next_stages(np.array(by_stage)), mean, covariance)
    rng = np.random.default_rng(2)
    drawn = steps.drawn(rng, cycle, RATES, np.tile(SIZES, (20_000, 1)), removed)
    assert_moments(drawn.following, mean, covariance)


@pytest.mark.parametrize("taken", [{}, {"0": 8, "2": 2, "1+": 5}])
def test_stans_step_is_normal_with_those_moments(taken):
    probe = Probe(made := model(taken or None))
    ipm, program, offsets = made.description, PlainProbe(made), []
    removed = {AgeClass.parse(age): number for age, number in taken.items()}
    for _ in range(3):
        values = {name: array[0] for name, array in probe.values(probe.point()).items()}
        sizes, rates = ipm.cycle.stacked(values), {label: values[label][-1] for label in RATES}
        moments = (
            f(ipm.cycle, rates, sizes[-2], removed) for f in (steps.expected, steps.covariance)
        )
        law, last = stats.multivariate_normal(*moments), []
        for shift in (0, probe.rng.uniform(0, 3, len(STAGES))):  # only the last step sees it
            x = sizes[-1] + shift
            moved = values | ipm.cycle.sizes(np.vstack([sizes[:-1], x]))
            expected = law.logpdf(x - 1 / (16 * x)) + np.log1p(1 / (16 * x**2)).sum()
            expected += stats.norm.logpdf(
                ipm.data.counts.iloc[-1], x[:4].sum(), np.sqrt(values["count:sd"] ** 2 + 1 / 12)
            )
            last.append(program.log_density(moved) - expected)
        offsets.append(last[1] - last[0])
    # Stan takes removals through a smooth floor, which moves them by a hundredth of an animal.
    assert offsets == pytest.approx([0] * 3, abs=0.02 if taken else 1e-8)


def test_the_matrix_is_that_worked_by_hand():
    young, yearling, adult = 0.5 * 0.95, 0.8 * 0.95, 0.9 * 0.95
    born = np.array([0.3, 0.8, 0.8, 0.8, 0, 0]) * young
    by_hand = [
        born * 0.3,
        [yearling, 0, 0, 0, yearling * 0.6, 0],
        [0, adult, 0, 0, 0, adult],
        [0, 0, adult, adult, 0, 0],
        born * 0.7,
        [0, 0, 0, 0, yearling * 0.4, 0],
    ]
    assert steps.matrix(model().description.cycle, RATES) == pytest.approx(np.array(by_hand))
