"""ESS and R-hat, against Stan's own code and against theory."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from ddpop.results.convergence import convergence_table


def autoregressive(correlation, shape, rng):
    return lfilter([1], [1, -correlation], rng.normal(size=shape), axis=1)


def table(columns):
    return convergence_table(np.stack(list(columns.values()), axis=-1), pd.Index(columns))


@pytest.mark.parametrize("chains", [1, 2, 4])
@pytest.mark.parametrize("draws", [4, 5, 11, 12, 15, 50, 333, 1000])
def test_the_numbers_are_stans(chains, draws):
    stanli = pytest.importorskip("stanli")
    rng, shape = np.random.default_rng(draws), (chains, draws)
    noise, chain = rng.normal(size=shape), np.arange(chains)[:, None]
    columns = {f"ar {r}": autoregressive(r, shape, rng) for r in (-0.9, -0.3, 0, 0.5, 0.9, 1)} | {
        "heavy tails": rng.standard_cauchy(shape),
        "ties": rng.poisson(300, shape).astype(float),
        "apart": noise + chain,
        "other scales": noise * (1 + chain),
        "constant": np.full(shape, 0.3),
        "constant but for rounding": 0.3 + 1e-16 * noise,
        "one stuck": noise * (chain > 0),
    }
    names = [f"x{number}" for number in range(len(columns))]
    stans = stanli.Fit(names, np.stack(list(columns.values()), axis=-1), None, 0, 0).summary()
    ours = table(columns)
    expected = pd.DataFrame({name: getattr(stans, name) for name in ours}, index=ours.index)
    # Half the draws is what Stan gives when it fails to estimate a tail's ESS.
    expected["ess_tail"] = expected.ess_tail.mask(
        expected.ess_tail == chains * (draws // 2), ours.ess_tail
    )
    pd.testing.assert_frame_equal(ours, expected, rtol=1e-9)


def test_a_chain_that_never_enters_a_tail_counts_against_it():
    draws = np.random.default_rng(1).normal(size=(4, 1000))
    draws[0] /= 10
    arviz = pytest.importorskip("arviz")
    found = table({"x": draws}).loc["x", "ess_tail"]
    assert found == pytest.approx(arviz.ess(draws, method="tail", prob=(0.05, 0.95)), rel=0.05)


@pytest.mark.parametrize("correlation", [-0.3, 0, 0.8])
def test_an_autoregression_has_its_known_effective_size(correlation):
    found = table({"x": autoregressive(correlation, (4, 20_000), np.random.default_rng(1))})
    known = 80_000 * (1 - correlation) / (1 + correlation)
    assert found.loc["x", "ess_bulk"] == pytest.approx(known, rel=0.07)
    assert found.loc["x", "r_hat"] == pytest.approx(1, abs=0.002)


def test_what_cannot_be_judged():
    noise = np.random.default_rng(1).normal(size=(2, 100))
    spoilt = {str(x): np.where(noise == noise[0, 0], x, noise) for x in (np.nan, np.inf)}
    assert table(spoilt).isna().all(axis=None)
    assert table({"one draw": noise[:, :1]}).isna().all(axis=None)
    assert convergence_table(np.empty((2, 10, 0)), pd.Index([])).shape == (0, 3)
