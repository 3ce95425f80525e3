from dataclasses import replace

import numpy as np
import pytest
import stanli

import ddpop
from ddpop.results import Settings, sample_posterior
from ddpop.stan import Program, render
from ddpop.stan.backends import choose_backend, embedded
from ddpop.stan.backends.translations import translated
from tests.backends.tiny import JOB
from tests.models import catalogue
from tests.models.probe import Probe


@pytest.mark.parametrize(
    ("right", "wrong", "is_trusted"),
    [
        ("", "", True),
        ("y ~ normal(mu, 1)", "y ~ normal(mu, 1.001)", False),
        ("2 * mu", "2 * mu + 0.001", False),
        ("2 * mu", "2 * * mu", False),
    ],
    ids=["sound", "wrong density", "wrong output", "refused"],
)
def test_fast_mode_samples_only_when_it_agrees(right, wrong, is_trusted, monkeypatch):
    sampled_fast = []

    class Watched(stanli.Model):
        def sample(self, **options):
            sampled_fast.append(self.fast_math)
            return super().sample(**options)

    monkeypatch.setattr(stanli, "Model", Watched)
    job = replace(JOB, fused_code=JOB.code.replace(right, wrong))
    choose_backend("embedded").sample(job, cores=1, progress=False)
    assert sampled_fast[-1] == is_trusted


def test_a_model_that_fast_mode_gets_wrong(monkeypatch):
    """No model of today is known to go wrong, so this one's fused copy is spoilt."""
    chosen, choose = [], embedded._fast_model
    spoilt = "model {\n  recapture_intercept ~ normal(-2, 0.01);"
    fused = property(lambda own: own.rendered._replace(code=own.code.replace("model {", spoilt)))
    monkeypatch.setattr(Program, "fused", fused)
    monkeypatch.setattr(embedded, "_fast_model", lambda *x: chosen.append(choose(*x)) or chosen[0])
    data, _ = ddpop.simulate("demo", seed=1, years=9)
    description = ddpop.ipm("recapture ~ 1", data=data).description
    posterior = sample_posterior(description, Settings(1, chains=1, warmup=100, draws=100))
    assert np.mean(posterior.draws("recapture")) == pytest.approx(0.7, abs=0.1)
    assert chosen == [None]


@pytest.mark.parametrize("name", catalogue.mostly_thorough(catalogue.NAMES))
def test_fused_loops_change_no_number(name):
    """A fit would fall back on the program as written, and so hide a fault."""
    probe = Probe(catalogue.model(name))
    code = render(probe.model.description).fused.code
    points = np.array([probe.point(), probe.point()])
    fast = stanli.Model(stan_code=code, data=probe.model.stan_data, fast_math=True)
    fused, written = (embedded.fingerprint(model, points) for model in (fast, probe.stan))
    np.testing.assert_allclose(fused, written, rtol=1e-9, atol=1e-7)
    assert "fused" not in probe.model.stan_code
    assert "fused_size_z" in code or name not in ("closed", "four stages", "delayed", "sites")


@pytest.fixture
def translations(monkeypatch, tmp_path):
    """The settings of each call to Stan's compiler, with an empty cache."""
    made, translate = [], stanli.stan_to_mir
    monkeypatch.setenv("DDPOP_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(
        stanli, "stan_to_mir", lambda code, **how: made.append(how) or translate(code, **how)
    )
    return made


def test_a_program_is_translated_once_for_each_mode(translations):
    first = [translated(stanli, JOB.code, is_fast) for is_fast in (False, True)]
    assert [translated(stanli, JOB.code, is_fast) for is_fast in (False, True)] == first
    assert translations == [{"fast_math": False}, {"fast_math": True}]
    assert translated(stanli, JOB.code.replace("2 * mu", "3 * mu"), False) != first[0]


@pytest.mark.parametrize(
    "damage",
    [
        lambda kept: b"",
        lambda kept: kept[:-20],
        lambda kept: kept[:200] + bytes(8) + kept[208:],
        lambda kept: b"text",
    ],
    ids=["empty", "cut short", "overwritten", "something else"],
)
def test_a_damaged_translation_is_replaced(translations, tmp_path, damage):
    whole = translated(stanli, JOB.code, False)
    (file,) = (tmp_path / "cache" / "translations").iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert translated(stanli, JOB.code, False) == translated(stanli, JOB.code, False) == whole
    assert len(translations) == 2


def test_a_fit_is_the_same_with_a_cache_and_without(translations, tmp_path):
    def draws():
        return choose_backend("embedded").sample(JOB, cores=1, progress=False).variables["mu"]

    (tmp_path / "cache").write_text("a file, where a folder should be")
    without = draws()
    (tmp_path / "cache").unlink()
    np.testing.assert_array_equal([draws(), draws()], [without, without])
    assert len(translations) == 4
