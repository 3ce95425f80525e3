"""Random small life cycles, with sexes and sites, against methods that share no code with them."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ddpop
from ddpop.lifecycle import steps
from ddpop.observations import Marks
from tests.models.plain_program import PlainProbe, plain_parameters
from tests.models.probe import Probe, quietly
from tests.models.test_life_cycle import assert_moments

YEARS = range(2001, 2006)


class World:
    """Each stage's survivors fork up to three ways. Animals are (stage, sex, site)."""

    def __init__(self, seed, n_stages, sexes, n_sites):
        self.rng = rng = np.random.default_rng(seed)
        self.stages = list("abc"[:n_stages])
        self.sexes = ["female", "male"] if sexes == 2 else [None]
        self.sites = list("XYZ"[:n_sites]) if n_sites > 1 else [None]
        self.ways = {}
        for origin, after in zip(["young", *self.stages], [*self.stages, "a"], strict=True):
            others = [s for s in rng.permutation(self.stages).tolist() if s != after]
            self.ways[origin] = [after, *others[: rng.integers(len(others) + 1)]]
        self.mothers = self.stages[-1:] + self.stages[:1] * int(rng.integers(2) and n_stages > 1)
        self.movers = ["young", "a"][: rng.integers(1, 3)] if n_sites > 1 else []
        self.unseen = ["b"] * int(n_stages == 3 and rng.integers(2))
        self.has_recruits = bool(rng.integers(2))

    @property
    def lines(self):
        yield from (f"{stage} -> young: births(fecundity)" for stage in self.mothers)
        yield from [f"{self.mothers[0]} -> a: 0.5 * births(budding)"] * self.has_recruits
        for origin, targets in self.ways.items():
            rest = f"survival[{origin}]"
            for fork, target in zip(("first", "second", ""), targets, strict=False):
                is_last = target == targets[-1]
                yield f"{origin} -> {target}: {rest}" + f" * {fork}[{origin}]" * (not is_last)
                rest += f" * (1 - {fork}[{origin}])"

    @staticmethod
    def label(name, sex, site):
        return name + f" ({sex})" * bool(sex) + f" at {site}" * bool(site)

    def fates(self, animal, rate):
        """The probability of each animal that it may be a year later."""
        stage, sex, site = animal
        left, found = rate(self.label(f"survival[{stage}]", sex, site)), {}
        odds = {site: 1}
        for there in (s for s in self.sites if s != site and stage in self.movers):
            m = rate(self.label(f"movement[{stage}]", sex, None) + f" from {site} towards {there}")
            odds[there] = m / (1 - m) / (len(self.sites) - 1)
        for fork, target in zip(("first", "second", ""), self.ways[stage], strict=False):
            is_last = target == self.ways[stage][-1]
            share = 1 if is_last else rate(self.label(f"{fork}[{stage}]", sex, site))
            found |= {
                (target, sex, s): left * share * x / sum(odds.values()) for s, x in odds.items()
            }
            left *= 1 - share
        return found

    def histories(self):
        """By animal: its sex, and by year what was recorded. A third of the states are not."""
        for sex, site, stage, first in product(self.sexes, self.sites, self.ways, [0, 1, 2] * 2):
            if stage not in self.unseen:
                animal, seen = (stage, sex, site), {first: (stage, site)}
                for t in range(first + 1, len(YEARS)):
                    fates = list(self.fates(animal, lambda _: 0.5))
                    animal = fates[self.rng.integers(len(fates))]
                    if animal[0] not in self.unseen and self.rng.random() < 0.5:
                        seen[t] = animal[0] * (self.rng.random() > 1 / 3), animal[2]
                yield sex, seen

    def model(self, histories):
        rows = [
            (number, YEARS[t], state, site, sex)
            for number, (sex, seen) in enumerate(histories)
            for t, (state, site) in seen.items()
        ]
        captures = pd.DataFrame(rows, columns=["id", "year", "state", "site", "sex"])
        counts = pd.DataFrame(product(self.sites, YEARS), columns=["site", "year"])
        counts["count"] = self.rng.integers(40, 60, len(counts))
        data = ddpop.Data(counts=counts.dropna(axis=1), captures=captures.dropna(axis=1))
        terms = ["year", *["sex"] * (len(self.sexes) > 1), *["site"] * (len(self.sites) > 1)]
        cycle = ddpop.LifeCycle(*self.lines)
        shared = {name.partition("[")[0] for name in cycle.rates} - {"fecundity", "budding"}
        formulas = [f"{rate} ~ {' + '.join(terms)}" for rate in sorted(shared)]
        visible = ", ".join(stage for stage in self.stages if stage not in self.unseen)
        formulas += [f"recapture[{visible}] ~ {' + '.join(terms)}", "fecundity ~ density(total)"]
        if self.movers:
            moving = " + ".join([*terms[:-1], "destination", "density(N, at=destination)"])
            formulas += [f"movement[{', '.join(self.movers)}] ~ {moving}"]
        options = {"life_cycle": cycle, "sexes": len(self.sexes), "unseen": self.unseen}
        # At a random slope from the default prior, the population can explode past any float.
        priors = {"fecundity:density(total)": "normal(0, 0.005)"}
        return quietly(ddpop.ipm, *formulas, data=data, closed=True, priors=priors, **options)

    def next_year(self, states, sizes, rate, n=20_000):
        """Animal by animal, shaped (replicate, state)."""
        found, rng = np.zeros((n, len(states)), int), self.rng
        groups = [(animal, np.full(n, size)) for animal, size in zip(states, sizes, strict=True)]
        for site in self.sites:
            number = {s: sizes[states.index((s, self.sexes[0], site))] for s in self.mothers}
            young = rng.poisson(sum(number.values()) * rate(self.label("fecundity", None, site)), n)
            daughters = rng.binomial(young, 0.5)
            for sex, born in zip(self.sexes, (daughters, young - daughters), strict=False):
                groups.append((("young", sex, site), born))
                if self.has_recruits:
                    each = 0.5 * rate(self.label("budding", None, site))
                    found[:, states.index(("a", sex, site))] += rng.poisson(
                        number[self.mothers[0]] * each, n
                    )
        for animal, numbers in groups:
            fates, who = self.fates(animal, rate), np.repeat(np.arange(n), numbers)
            taken = np.searchsorted(np.cumsum(list(fates.values())), rng.random(len(who)))
            for place, target in enumerate(fates):
                found[:, states.index(target)] += np.bincount(who[taken == place], minlength=n)
        return found

    def history_chance(self, sex, seen, rates):
        """By listing every life that it may have led."""

        def lives(animal, t):
            if t == len(YEARS) - 1:
                return 1
            fates = self.fates(animal, lambda label: rates[label][t])
            total = (1 - sum(fates.values())) * (max(seen) <= t)
            for (stage, _, site), chance in fates.items():
                recapture = self.label(f"recapture[{stage}]", sex, site)
                p = 0 if stage in self.unseen else rates[recapture][t]
                if t + 1 not in seen:
                    total += chance * (1 - p) * lives((stage, sex, site), t + 1)
                elif seen[t + 1] in ((stage, site), ("", site)):
                    total += chance * p * lives((stage, sex, site), t + 1)
            return total

        stage, site = seen[min(seen)]
        return lives((stage, sex, site), min(seen))


WORLDS = st.builds(
    World, st.integers(0, 10**6), st.integers(1, 3), st.integers(1, 2), st.integers(1, 3)
)


def check(world):
    histories = list(world.histories())
    probe = Probe(model := world.model(histories))
    description, cycle = model.description, model.description.cycle
    draws = probe.values(probe.point())
    values = {name: x[0] for name, x in draws.items()}

    rates = {p.label: values[p.label][1] for p in description.predictors}
    sizes = world.rng.integers(3, 9, len(cycle.states))
    states = [(s.stage, s.stratum.sex, s.stratum.site) for s in cycle.states]
    moments = (f(cycle, rates, sizes) for f in (steps.expected, steps.covariance))
    assert_moments(world.next_year(states, sizes, rates.get), *moments)

    enumerated = sum(np.log(world.history_chance(*own, values)) for own in histories)
    marks = [source for source in description.sources if isinstance(source, Marks)]
    cells = (c for source in marks for c in source.log_likelihood(draws, len(YEARS)))
    assert sum(own.values.sum() for own in cells) == pytest.approx(enumerated)

    # Stan's own: the plain program with the marks, less the same without them
    plain = PlainProbe(model)
    numbers = ("next", "never", "marray")
    bare = {
        k: 0 * np.array(x) if k.startswith(numbers) else x for k, x in model.plain_stan_data.items()
    }
    in_stan = plain.log_density(values) - PlainProbe(model, bare).log_density(values)
    assert in_stan == pytest.approx(enumerated)

    def coordinates(values):
        return plain.point(plain_parameters(description, values))

    offsets = probe.offsets(coordinates, lambda x: plain.stan.log_prob_grad(coordinates(x))[0], 2)
    assert np.ptp(offsets) < 1e-3


@settings(max_examples=4, derandomize=True, deadline=None, database=None)
@given(WORLDS)
def test_moments_marks_and_programs(world):
    check(world)


@pytest.mark.thorough
@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(WORLDS)
def test_more_of_them(world):
    check(world)
