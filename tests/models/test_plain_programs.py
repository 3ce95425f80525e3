"""The plain program has the fast one's posterior."""

import json
import re

import numpy as np
import pytest
import stanli

import ddpop
from ddpop.rates.cut import bounds
from ddpop.stan.templates import variable
from tests.models import catalogue
from tests.models.probe import Probe, quietly


def plain_parameters(model, values):
    """From the draws under their public names."""
    found = {}
    for c in model.variables:
        numbers = [values[name] for name in c.names]
        found[c.variable] = numbers if len(numbers) > 1 else numbers[0]
    for group in model.groups:
        firsts = np.unique(group.group_of_year, return_index=True)[1]
        found[f"{group.variable}_noise"] = values[group.name][firsts] / values[group.sd.name]
    for p in (p for p in model.predictors if p.year_sd):
        mean = p.mean(values, p.densities(values)) + sum(values[g.name] for g in p.groups)
        linked = p.to_link(values[f"unmasked {p.label}"])
        found[f"{p.variable}_year"] = (linked - mean) / values[p.year_sd.name]
    return found | (local_sizes if model.family == "ipm" else margins)(model, values, found)


def local_sizes(model, values, _):
    if not model.counts:
        return {}
    labels = model.sampled_cycle.labels
    sizes = np.column_stack([values[label] for label in labels])
    known = dict(model.immigration.known) if model.immigration else {}
    for stages in sorted(known, key=len):
        columns = np.unique(np.minimum(stages, len(labels))) - 1
        share = sizes[1:, columns] / sizes[1:, columns].sum(axis=1, keepdims=True)
        sizes[1:, columns] -= known[stages][:, None] * share
    return {"local_" * bool(known) + variable(k): x for k, x in zip(labels, sizes.T, strict=True)}


def margins(model, values, found):
    free, second = {model.free.rate: values[model.free.rate]}, model.bounded
    n_early = model.reference if model.early_growth else 0
    rates = ["growth" if t < n_early else second.rate for t in range(len(second.years))]
    margin = []
    for t, rate in enumerate(rates if model.is_cut else rates[:n_early]):
        x, (lowest, highest) = np.log(values[rate][t]), (end[t] for end in bounds(free, rate))
        width = highest - lowest
        margin.append((x - lowest) / width if np.isfinite(width) else min(x - lowest, highest - x))
    return {"margin": margin, "size_z": values.get("size_z")}


@pytest.mark.parametrize("name", [n for n in catalogue.NAMES if n not in catalogue.EXACT])
def test_log_densities_agree(name):
    model = catalogue.model(name)
    json.dumps(model.plain_stan_data, allow_nan=False)
    plain = stanli.Model(stan_code=model.plain_stan_code, data=model.plain_stan_data)
    declared = re.search(r"\nparameters \{.*?\n\}", model.plain_stan_code, re.DOTALL)[0]
    names = set(re.findall(r"(\w+)[,;]", re.sub(r"//.*|<.*?>", "", declared)))
    probe, description = Probe(model), model.description
    # In years when a formula is not used, the fast program has its year effect on no scale.
    second = getattr(description, "bounded", None)
    n_idle = (
        int((~description.modelled_years(second)).sum())
        if f"{second and second.variable}_year" in names
        else 0
    )

    def coordinates(values):
        found = plain_parameters(description, values)
        if n_idle:
            found[f"{second.variable}_year"][:n_idle] = 0
        return plain.unconstrain({name: found[name] for name in names})

    def used(values):
        point = coordinates(values)
        return point[point != 0]

    offsets = probe.offsets(used, lambda values: plain.log_prob_grad(coordinates(values))[0])
    assert np.ptp(offsets) < 1e-3


def test_the_shrikes_fit_on_two_screens(shared_data):
    formulas = (*catalogue.BOTH, "recapture[1, 2+] ~ (1|year)", "immigrants ~ (1|year)")
    code = ddpop.ipm(*formulas, data=ddpop.read_data(shared_data / "shrike")).plain_stan_code
    assert len(code.splitlines()) <= 110
    assert max(map(len, code.splitlines())) <= 100


def test_it_samples_from_stans_own_starting_values():
    model = catalogue.model("known se")
    plain = stanli.Model(stan_code=model.plain_stan_code, data=model.plain_stan_data)
    sizes = plain.sample(chains=1, warmup=300, samples=400, refresh=0).draws("N")[0]
    fast = quietly(model.fit, seed=1, chains=1, draws=400, progress=False).yearly("N")
    assert sizes.mean(axis=0) == pytest.approx(fast["mean"], abs=0.3 * fast["sd"].max())


def test_whole_sizes_have_none():
    with pytest.raises(ddpop.ModelError, match="latent='continuous'"):
        _ = catalogue.model("exact").plain_stan_code
