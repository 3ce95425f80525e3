"""The plain program has the fast one's posterior."""

import json

import numpy as np
import pytest
import stanli

import ddpop
from tests.models import catalogue
from tests.models.plain_program import PlainProbe, plain_parameters
from tests.models.probe import Probe, quietly


@pytest.mark.parametrize(
    "name",
    catalogue.mostly_thorough(
        n
        for n in catalogue.NAMES
        if n not in {*catalogue.EXACT, *catalogue.SITES, *catalogue.LOOPED}
    ),
)
def test_log_densities_agree(name):
    model = catalogue.model(name)
    json.dumps(model.plain_stan_data, allow_nan=False)
    plain = PlainProbe(model)
    probe, description = Probe(model), model.description
    # In years when a formula is not used, the fast program has its year effect on no scale.
    second = getattr(description, "bounded", None)
    n_idle = (
        int((~description.modelled_years(second)).sum())
        if f"{second and second.variable}_year" in plain.names
        else 0
    )

    def coordinates(values):
        found = plain_parameters(description, values)
        if n_idle:
            found[f"{second.variable}_year"][:n_idle] = 0
        return plain.point(found)

    def used(values):
        point = coordinates(values)
        return point[point != 0]

    offsets = probe.offsets(used, lambda values: plain.stan.log_prob_grad(coordinates(values))[0])
    assert np.ptp(offsets) < 1e-3


def test_the_shrikes_fit_on_two_screens(shared_data):
    formulas = (*catalogue.BOTH, "recapture[1, 2+] ~ (1|year)", "immigrants ~ (1|year)")
    code = ddpop.ipm(*formulas, data=ddpop.read_data(shared_data / "shrike")).plain_stan_code
    assert len(code.splitlines()) <= 110
    assert max(map(len, code.splitlines())) <= 100


@pytest.mark.thorough
def test_it_samples_from_stans_own_starting_values():
    model = catalogue.model("known se")
    plain = stanli.Model(stan_code=model.plain_stan_code, data=model.plain_stan_data)
    sizes = plain.sample(chains=1, warmup=300, samples=400, refresh=0).draws("N")[0]
    fast = quietly(model.fit, seed=1, chains=1, draws=400, progress=False).yearly("N")
    assert sizes.mean(axis=0) == pytest.approx(fast["mean"], abs=0.3 * fast["sd"].max())


def test_whole_sizes_have_none():
    with pytest.raises(ddpop.ModelError, match="latent='continuous'"):
        _ = catalogue.model("exact").plain_stan_code
