"""A job for tiny.stan. Run as a script, it samples for ever, to be interrupted."""

import signal
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from ddpop.stan.backends import Job, choose_backend

DATA = {
    "n": 3,
    "y": np.array([1.0, 2.0, 5.0]),
    "centre": np.array([[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]]),
    "no_columns": np.zeros((3, 0)),
    "echo_in": np.array([0.1 + 0.2, -np.inf]),
    "impossible": 0,
}
START = {"mu": np.float64(0), "sigma": 1.0, "grid": DATA["centre"], "nothing": np.zeros(0)}
JOB = Job(
    code=Path(__file__).with_suffix(".stan").read_text(),
    data=DATA,
    inits=[START] * 3,
    keep=("mu", "sigma", "grid", "nothing", "twice", "echo", "noise"),
    seed=2**32 - 1,
    chains=3,
    warmup=200,
    draws=500,
    target_accept=0.8,
    max_depth=10,
)

if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs ignore it
    backend = choose_backend(sys.argv[1])
    try:
        backend.sample(replace(JOB, warmup=10**9), cores=int(sys.argv[2]), progress=True)
    except KeyboardInterrupt:
        after = backend.sample(JOB, cores=1, progress=False)
        print("interrupted, then drew", after.variables["mu"].size)
