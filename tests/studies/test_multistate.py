"""Simulated life cycles, sexes and movement, and the analyses of their fits."""

import numpy as np
import pytest

import ddpop
from ddpop import ModelError
from ddpop.cli.model_file import read_model_file
from tests.catalogue.fits import short_fit
from tests.models import cycles

BRIEF = {"years": 3, "count_sd": 1, "seed": 1}
STEADY = {"survival[0]": 0.3, "survival[1+]": 0.6, "fecundity": 2.0, "recapture": 0.5}


def test_a_large_population_follows_the_matrix_of_its_arrows():
    rates = {"survival[young]": 0.3, "survival[adult]": 0.8, "fecundity": 2.0}
    rates |= {"breeding[breeder]": 0.7, "breeding[skipper]": 0.4}
    start = {"breeder": 20_000, "skipper": 10_000}
    _, truth = ddpop.simulate(life_cycle=cycles.SKIPPING, rates=rates, start=start, **BRIEF)
    matrix = np.array([[0.3 + 0.8 * 0.7, 0.8 * 0.4], [0.8 * 0.3, 0.8 * 0.6]])
    expected = matrix @ matrix @ [20_000, 10_000]
    assert np.allclose([truth.N.iloc[-1], truth.nonbreeders.iloc[-1]], expected, rtol=0.03)


def test_movers_arrive_at_the_other_site():
    sites = {"Ash": {"start": (9000, 9000)}, "Oak": {"start": (1000, 1000)}}
    rates = STEADY | {"movement[0]": 0.4, "movement[1+]": 0.1}
    _, truth = ddpop.simulate(rates=rates, start=(1, 1), sites=sites, marking=0.01, **BRIEF)
    stays, leaves = 0.3 * 0.6 + 0.6 * 0.9, 0.3 * 0.4 + 0.6 * 0.1
    expected = np.array([[stays, leaves], [leaves, stays]]) @ [18_000, 2_000]
    assert np.allclose(truth.N.xs(2002, level="year"), expected, rtol=0.04)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rates": {"fecundity": 2}}, r"rates needs survival\[young\]"),
        ({"start": {"breder": 5}}, "breeder"),
        ({"unseen": ["floater"]}, "unseen"),
        ({"trials": {"fecundity": 10}}, "trials"),
        ({"first_breeding": 2}, "Give it, or life_cycle"),
        ({"sexes": 3}, "sexes"),
    ],
)
def test_settings_that_do_not_suit_the_cycle(change, message):
    with pytest.raises(ModelError, match=message):
        ddpop.simulate(**cycles.SKIPPERS | change, **BRIEF)


def test_each_sex_has_its_own_rates():
    fit = short_fit("two sexes")
    rates = fit.rates()
    assert rates.index.names == ["sex", "rate"]
    for sex, name in (("female", "survival[1+] (female)"), ("male", "survival[1+] (male)")):
        found = rates.loc[(sex, "survival[1+]")].iloc[0]
        assert found == pytest.approx(fit.draws(name).mean(), rel=1e-6)


def test_a_model_file_takes_a_cycle_and_its_states(tmp_path):
    cycles.simulated("unseen skippers")[0].save(tmp_path / "data")
    _, formulas, _ = cycles.MODELS["unseen skippers"]
    file = tmp_path / "model.toml"
    file.write_text(
        f'data = "data"\nformulas = {list(formulas)}\nunseen = ["skipper"]\n'
        f'life_cycle = """\n{cycles.SKIPPING}\n"""\n'
    )
    assert str(read_model_file(file)[0]) == str(cycles.model("unseen skippers"))
