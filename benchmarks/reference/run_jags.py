"""Time JAGS, and keep the posteriors of its long runs."""

import hashlib
import json
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ddpop import Data
from ddpop.files import atomic_path

from . import jags_inputs
from .cases import Case
from .timing import Timing, run, summarise

HERE = Path(__file__).parent
SHARE = 20  # a timed run is this many times shorter than the reference run
_MOST_DRAWS = 5000


class Jags:
    def __init__(self, case: Case, data: Data) -> None:
        self.case = case
        self.inputs = getattr(jags_inputs, case.jags)(data)
        # A posterior holds for these very data only, so their hash is in its name.
        self.key = f"{case.name}-{hashlib.sha256(_r(self.inputs.data).encode()).hexdigest()[:8]}"
        self._file = HERE / "posteriors" / f"{self.key}.csv"

    @property
    def reference(self) -> pd.DataFrame | None:
        """The posterior of the long run, if one has been made on these data."""
        return pd.read_csv(self._file, index_col=0) if self._file.exists() else None

    def timing(self, kept: Path | None) -> Timing:
        """The long run's effective draws, with the time that it takes on this machine."""
        known = json.loads(kept.read_text()) if kept and kept.exists() else {}
        if self.reference is None:
            print(f"JAGS runs in full, to make {self._file.name}.", file=sys.stderr)
            timing = self.run(self.case.iterations)
            with atomic_path(self._file) as temporary:
                timing.posterior.to_csv(temporary, float_format="%.4g")
        elif self.key in known:
            return Timing(self.reference, **known[self.key])
        else:
            timing = self.run(self.case.iterations // SHARE)
        known[self.key] = {"seconds": timing.seconds, "megabytes": timing.megabytes}
        if kept:
            with atomic_path(kept) as temporary:
                temporary.write_text(json.dumps(known, indent=1))
        return Timing(self.reference, **known[self.key])

    def run(self, iterations: int) -> Timing:
        """The seconds are scaled up to those of the long run, which builds the model only once."""
        thin = max(1, self.case.iterations // _MOST_DRAWS)
        timing, building = self.sample("run.R", iterations=iterations, thin=thin)
        scaled = timing.seconds * self.case.iterations / iterations
        return replace(timing, seconds=building + scaled)

    def sample(
        self, script: str, *words: str, iterations: int, thin: int = 1
    ) -> tuple[Timing, float]:
        """Run a script of jags/. The seconds of building the model are returned separately."""
        nodes = self.inputs.nodes
        inputs = {
            "data": _r(self.inputs.data),
            "start": _r(self.inputs.start),
            "watch": f"c{tuple(nodes.values())}",
            "iterations": iterations,
            "thin": thin,
            "seed": 1,
        }
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "inputs.R").write_text("".join(f"{k} <- {v}\n" for k, v in inputs.items()))
            model = HERE / "jags" / f"{self.case.jags}.jags"
            line, megabytes = run("Rscript", model.with_name(script), model, folder, *words)
            draws = pd.read_csv(Path(folder, "draws.csv"))
        building, sampling = map(float, line.split())
        posterior = summarise({k: draws[v].to_numpy().reshape(4, -1) for k, v in nodes.items()})
        return Timing(posterior, sampling, megabytes), building


def _r(values: dict) -> str:
    """R's code for a list of arrays."""

    def array(x: np.ndarray) -> str:
        numbers = ", ".join(f"{number:.12g}" for number in x.ravel("F")).replace("nan", "NA")
        return f"array(c({numbers}), c{x.shape})" if x.ndim > 1 else f"c({numbers})"

    items = (f"{name} = {array(np.asarray(x, float))}" for name, x in values.items())
    return "list(\n" + ",\n".join(items) + ")"
