import numpy as np
import pytest
import stanli

import ddpop
from ddpop.results import Settings, sample_posterior
from ddpop.stan.backends import choose_backend
from tests.backends.tiny import JOB


@pytest.mark.parametrize(
    ("right", "wrong", "is_trusted"),
    [
        ("", "", True),
        ("y ~ normal(mu, 1)", "y ~ normal(mu, 1.001)", False),
        ("2 * mu", "2 * mu + 0.001", False),
    ],
    ids=["sound", "wrong density", "wrong output"],
)
def test_fast_mode_samples_only_when_it_agrees(right, wrong, is_trusted, monkeypatch):
    sampled_fast = []

    class Miscompiled(stanli.Model):
        def __init__(self, *, stan_code, fast_math, **rest):
            code = stan_code.replace(right, wrong) if fast_math else stan_code
            super().__init__(stan_code=code, fast_math=fast_math, **rest)

        def sample(self, **options):
            sampled_fast.append(self.fast_math)
            return super().sample(**options)

    monkeypatch.setattr(stanli, "Model", Miscompiled)
    choose_backend("embedded").sample(JOB, cores=1, progress=False)
    assert sampled_fast[-1] == is_trusted


def test_a_model_that_fast_mode_gets_wrong():
    data, _ = ddpop.simulate("demo", seed=1, years=9)
    description = ddpop.ipm("recapture ~ 1", data=data).description
    posterior = sample_posterior(description, Settings(1, chains=1, warmup=100, draws=100))
    assert np.mean(posterior.draws("recapture")) == pytest.approx(0.7, abs=0.1)
