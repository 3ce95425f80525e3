"""`ddpop demo`: a whole analysis of a study whose truth is known."""

import os

import ddpop
from ddpop.cli import status
from ddpop.cli.invocation import command_line
from ddpop.stan.backends import quickest_to_start

SEED = 2


def run(backend: str | None) -> int:
    data, truth = ddpop.simulate("demo", seed=SEED)
    model = ddpop.ipm(*truth.scenario.formulas, data=data)
    print(f"A simulated study. {truth.scenario.title}.\n")
    print(model, end="\n\n", flush=True)

    # A first impression should not begin with a minute of compiling.
    backend = backend or ("auto" if os.environ.get("DDPOP_BACKEND") else quickest_to_start())
    fit = model.fit(seed=SEED, backend=backend)

    slopes = fit.density_dependence().drop(columns="sd")
    slopes.insert(0, "truth", truth.coefficients(fit))
    print("\nThe true slopes, and their estimates with 95% intervals:\n")
    print(slopes.to_string(float_format="{:.4f}".format, index_names=False), end="\n\n")
    print(fit.conclusion(), end="\n\n")
    print(fit.diagnostics)
    print(f"\nTo start on your own data, run:\n  {command_line('init')}")
    return status.OK if fit.diagnostics.ok else status.UNHEALTHY
