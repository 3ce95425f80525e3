"""One replicate of a study: simulate, fit, and set the estimates beside the truth."""

import json
import math
import time
import warnings
from typing import Any

import numpy as np
import pandas as pd

from ddpop import __version__
from ddpop.errors import DdpopError, ModelError
from ddpop.evidence import conclusion
from ddpop.evidence.estimators import conventional, two_step
from ddpop.results import Posterior, Settings, sample_posterior
from ddpop.results.retry import sample_until_healthy
from ddpop.simulation.draw import ENDINGS, draw
from ddpop.simulation.scenario import Scenario
from ddpop.stan.backends import choose_backend
from ddpop.studies.default_model import describe

ESTIMATORS = ("integrated", "two_step", "conventional")
NUMBERS = ("truth", "mean", "sd", "lower", "upper", "r_hat", "ess_bulk")


def seeds(study_seed: int, number: int) -> tuple[int, int]:
    """The seeds of a replicate's data and of its fit, whoever runs it and whenever."""
    data, fit = np.random.SeedSequence([study_seed, number]).generate_state(2) >> 1
    return int(data), int(fit)


def run_replicate(plan_text: str, number: int) -> dict[str, Any]:
    """A replicate's record, in JSON types. A failure is recorded, not raised."""
    plan = json.loads(plan_text)
    # A worker without the back end is no fault of the replicate, and must stop the study.
    backend = choose_backend(plan["backend"])
    record = blank_record(plan["seed"], number)
    record["versions"] = f"ddpop {__version__}, {backend.version}"
    began = time.perf_counter()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # what they say is in the cautions and diagnostics
            _fill(record, plan)
    except Exception as error:
        record["error"] = _describe_error(error)
    return {**record, "seconds": round(time.perf_counter() - began, 3)}


def blank_record(study_seed: int, number: int, error: str | None = None) -> dict[str, Any]:
    data, fit = seeds(study_seed, number)
    return {"replicate": number, "seed": data, "fit_seed": fit, "error": error, "estimates": []}


def _describe_error(error: Exception) -> str:
    return str(error) if isinstance(error, DdpopError) else repr(error)


def _fill(record: dict[str, Any], plan: dict[str, Any]) -> None:
    scenario = Scenario.from_dict(plan["scenario"])
    data, truth = draw(scenario, record["seed"])
    record["attempts"] = truth.attempts
    # A scheme goes on without a site that it loses, and dropping such studies would flatter it.
    lost = [own for own in truth._sites.values() if own.ended == "extinction"]
    if truth.ended == "runaway" or (truth.ended and len(lost) == len(truth._sites)):
        raise ModelError(f"{ENDINGS[truth.ended]}.")
    description = describe(scenario, data)
    record["cautions"] = [*description.cautions, *["A site died out."] * bool(lost)]
    settings = Settings(seed=record["fit_seed"], **plan["sampler"])
    sample = sample_until_healthy if plan["retries"] else sample_posterior
    posterior = sample(description, settings, plan["backend"], cores=1, progress=False)
    record["divergences"] = int(posterior.diagnostics.divergences)
    record["retries"] = len(posterior.settings.retries)
    true = truth.coefficients(description)
    roles = {name: v.role for v in description.variables for name in v.names}
    fixed = [name for v in description.variables if v.is_constant for name in v.names]
    for estimator in plan["estimators"]:
        try:
            table = _estimate(estimator, posterior).drop(fixed, errors="ignore").assign(truth=true)
        except Exception as error:
            record["error"] = f"{estimator}: {_describe_error(error)}"
            continue
        record["estimates"] += [
            {"estimator": estimator, "coefficient": name, "role": roles[str(name)]}
            | {key: float(x) if math.isfinite(x) else None for key, x in row.items()}
            for name, row in table.reindex(columns=list(NUMBERS)).iterrows()
        ]
    if plan["verdicts"] and description.slopes and "integrated" in plan["estimators"]:
        _add_verdicts(record, posterior)


def _add_verdicts(record: dict[str, Any], posterior: Posterior) -> None:
    try:
        verdicts = conclusion(posterior).verdicts.to_dict()
    except Exception as error:  # the estimates still stand
        verdicts = dict.fromkeys(posterior.description.slopes, "not judged")
        record["cautions"].append(f"No slope was judged: {_describe_error(error)}")
    for row in record["estimates"]:
        if row["estimator"] == "integrated" and row["coefficient"] in verdicts:
            row["verdict"] = verdicts[row["coefficient"]]


def _estimate(estimator: str, posterior: Posterior) -> pd.DataFrame:
    if estimator == "integrated":
        return posterior.summary()
    regression = two_step if estimator == "two_step" else conventional
    return regression(posterior, seed=posterior.settings.seed)
