"""The pointwise terms add up to the program's likelihood, and replicates are like the data."""

import numpy as np
import pytest
import stanli
from scipy import stats

from ddpop.observations.observed import latest
from ddpop.results import Posterior
from ddpop.results.idata import to_groups
from ddpop.results.pointwise import pointwise_groups
from ddpop.results.settings import Settings
from ddpop.stan import templates
from tests.models import catalogue
from tests.models.probe import Probe

QUICK = ("partly counted", "three stages", "maturing", "harvested", "index", "exact", "curves")
NAMES = catalogue.mostly_thorough(catalogue.NAMES, QUICK)


def probed(model, n_points):
    probe = Probe(model)
    points = np.array([probe.point() for _ in range(n_points)])
    values = probe.values(points)
    return (
        probe,
        points,
        {k: x for k, x in values.items() if not k.startswith(("unmasked", "size_"))},
    )


def groups_of(model, values):
    arrays = {name: x[None] for name, x in values.items()}
    stats = {"diverging": np.zeros((1, len(next(iter(values.values())))), dtype=bool)}
    posterior = Posterior(model.description, arrays, stats, Settings(seed=1), {})
    observed = to_groups(posterior)[0]["observed_data"]
    return pointwise_groups(posterior, observed) | {"observed_data": observed}


def totals(terms):
    return sum(x.values.reshape(x.sizes["draw"], -1).sum(axis=1) for x in terms.values())


def without_likelihood(model, sources):
    """The model's program, less the lines that these sources add to its density."""
    code = model.stan_code
    for source in sources:
        macros = templates._environment().get_template(f"observations/{source.name}.stan.j2").module
        lines = macros.likelihood(source).strip() if hasattr(macros, "likelihood") else ""
        if lines and lines.splitlines()[0] in code[code.index("\nmodel {") :]:
            start = code.index(lines.splitlines()[0], code.index("\nmodel {"))
            code = code[:start] + "".join(code[start:].splitlines(True)[lines.count("\n") + 1 :])
    return stanli.Model(stan_code=code, data=model.stan_data)


@pytest.mark.parametrize("name", NAMES)
def test_terms_add_up_to_the_programs_likelihood(name):
    model = catalogue.model(name)
    probe, points, values = probed(model, 4)
    terms = groups_of(model, values)["log_likelihood"]
    sources = [source for site in model.description.by_site.values() for source in site.sources]
    if model.latent == "exact":  # the program sums these over the sizes
        summed = ["count", *(["immigrants_total"] if "immigration_rate" in values else [])]
        terms, sources = terms.drop_vars(summed), probe.program.context["size_free"]
    bare = without_likelihood(model, sources)
    likelihood = [probe.log_density(x) - bare.log_prob_grad(x)[0] for x in points]
    assert np.ptp(likelihood) > 0.1
    assert np.ptp(totals(terms) - likelihood) < 1e-6


def yearly_terms(description, values):
    n_years = len(description.years)
    for t in range(n_years):
        past = {
            k: x if x.ndim == 1 else x[:, : max(x.shape[1] + t - n_years, 0)]
            for k, x in values.items()
        }
        for source in description.sources:
            for seen in source.observations(t, past):
                yield seen.log_chance(latest(values, t, n_years)).sum(axis=1)


@pytest.mark.parametrize("name", NAMES)
def test_the_years_add_up_to_the_same(name):
    """Marked animals count by the year of the news here, and by that of their release there."""
    model = catalogue.model(name)
    _, _, values = probed(model, 3)
    by_year = sum(sum(yearly_terms(*site)) for site in model.description.each_site(values))
    if name in (
        "skipping",
        "transient skippers",
    ):  # a year's score has the chance that a state goes unrecorded too
        seen = model.data.captures
        known = seen.freq @ (seen.states != "").sum(axis=1) - seen.n_animals
        by_year -= sum(
            n * np.log(n / seen.n_recaptures) for n in (known, seen.n_recaptures - known)
        )
    assert by_year == pytest.approx(totals(groups_of(model, values)["log_likelihood"]))


@pytest.mark.parametrize("name", NAMES)
def test_replicates_have_the_places_of_the_data(name):
    model = catalogue.model(name)
    groups = groups_of(model, probed(model, 2)[2])
    observed, terms, replicates = (
        groups[group] for group in ("observed_data", "log_likelihood", "posterior_predictive")
    )
    assert set(terms) <= set(replicates) <= set(observed)
    for term in terms.values():
        assert (np.isfinite(term) & (term != 0)).all()
    for variable, replicate in replicates.items():
        assert replicate.dims == ("chain", "draw", *observed[variable].dims)
        assert (replicate.isnull() == observed[variable].isnull()).all()
    for table, never in (("marray", "never_recaptured"), ("recoveries", "never_recovered")):
        if table in replicates:
            new, real = (x[table].sum(x[table].dims[-1]) + x[never] for x in (replicates, observed))
            assert (new.fillna(-1) == real.fillna(-1)).all()


def test_exact_sizes_give_the_chance_of_a_rounded_count():
    for name in ("exact", "exact lognormal"):
        model = catalogue.model(name)
        _, _, values = probed(model, 2)
        counts = model.data.counts.to_numpy()
        counted = ~np.isnan(counts)
        sizes, sd = values["N"][:, counted], values["count:sd"][:, None]
        error = stats.norm(sizes, sd) if name == "exact" else stats.lognorm(sd, scale=sizes)
        chances = error.cdf(counts[counted] + 0.5) - error.cdf(counts[counted] - 0.5)
        terms = groups_of(model, values)["log_likelihood"]["count"][0]
        assert np.exp(terms.values) == pytest.approx(chances)


def test_terms_do_not_depend_on_how_a_model_pools_ages():
    """Otherwise ArviZ could not compare models with different classes."""
    fine = catalogue.model("four stages")
    coarse = fine.update("survival[0, 1+] ~ 1", "fecundity[1+] ~ 1", stages=2)
    _, _, values = probed(coarse, 2)
    alike = {
        p.label: values[coarse.description.plan.classes.at(p.rate, p.ages.first).label]
        for p in fine.description.predictors
    }
    same = probed(fine, 2)[2] | alike
    for variable in ("marray", "offspring"):
        ours, theirs = (
            groups_of(*pair)["log_likelihood"][variable]
            for pair in ((coarse, values), (fine, same))
        )
        assert ours.dims == theirs.dims
        assert ours.values == pytest.approx(theirs.values)
