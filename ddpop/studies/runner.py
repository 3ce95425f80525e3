"""Run a simulation study, resuming it if its folder has been begun."""

import json
import os
import sys
from collections.abc import Sequence
from contextlib import closing
from typing import Any

from tqdm import tqdm

from ddpop.arguments import as_list, check_choice, check_whole
from ddpop.errors import DdpopError, ModelError, warn
from ddpop.models import Description
from ddpop.progress import can_redraw
from ddpop.results.settings import DRAWS, WARMUP, Settings
from ddpop.simulation.draw import draw
from ddpop.simulation.limits import MOST_REPLICATES, MOST_WORKERS
from ddpop.simulation.scenario import Scenario
from ddpop.stan import render
from ddpop.stan.backends import choose_backend
from ddpop.studies import engines
from ddpop.studies.default_model import describe
from ddpop.studies.outcome import Study
from ddpop.studies.replicate import ESTIMATORS, blank_record, run_replicate, seeds
from ddpop.studies.single_run import resolve
from ddpop.studies.storage import Folder

_TRIAL_REPLICATES = 5

_SAMPLER = ("chains", "warmup", "draws", "target_accept", "max_depth")


def study(
    scenario: Any = None,
    *,
    replicates: int = 100,
    seed: int = 1,
    folder: str | os.PathLike[str] | None = None,
    estimators: Sequence[str] = ("integrated",),
    verdicts: bool | None = None,
    workers: int | None = None,
    client: Any = None,
    chains: int = 4,
    warmup: int = WARMUP,
    draws: int | None = None,
    target_accept: float | None = None,
    backend: str = "auto",
    progress: bool = True,
    **settings: Any,
) -> Study:
    """Simulate a scenario many times, fit each data set, and compare estimates with the truth.

    The results depend on the seed, but not on `workers` or `client`.

    Args:
        scenario: A name in `ddpop.scenarios`, a `Scenario`, or a fit, as in `simulate`.
        replicates: The number of data sets. A study in a folder can be extended by raising it.
        seed: Settles every replicate's data and fit.
        folder: Where to store each replicate as it finishes. The same call resumes the study.
        estimators: Any of "integrated" (the model itself), "two_step" and "conventional".
        verdicts: Whether to count the verdicts of each fit's `conclusion()`, which takes time.
            By default they are counted, except in a folder that was begun without them.
        workers: The number of local processes; by default one for each core.
        client: A `dask.distributed.Client` to run on instead. Its workers need ddpop installed,
            but no access to `folder`.
        chains: As in `Model.fit`.
        warmup: As in `Model.fit`.
        draws: As in `Model.fit`, which may sample again if this and `target_accept` are not given.
        target_accept: As in `Model.fit`.
        backend: As in `Model.fit`. It is chosen here, once, for all workers.
        progress: Whether to show a progress bar.
        **settings: Any setting of `Scenario`, such as `years=15` or `sites=8`.

    Example:
        >>> ddpop.study("demo", replicates=2, years=10, seed=1, workers=1)
    """
    scenario = resolve(scenario, **settings)
    numbers = range(1, check_whole("replicates", replicates, 1, MOST_REPLICATES) + 1)
    if workers is not None:
        workers = check_whole("workers", workers, 1, MOST_WORKERS)
        if client is not None:
            raise ModelError("Give workers= or client=, not both: a cluster has its own workers.")
    if client is not None:
        engines.check_client(client)
    sampler = Settings(0, chains, warmup, DRAWS if draws is None else draws, target_accept)
    if verdicts not in (None, True, False):
        raise ModelError(f"verdicts must be True or False, not {verdicts!r}.")
    store = None if folder is None else Folder(folder)
    if verdicts is None:
        verdicts = store is None or store.counts_verdicts
    plan = {
        "scenario": scenario.to_dict(),
        "seed": check_whole("seed", seed),
        "estimators": _estimators(estimators),
        "verdicts": bool(verdicts),
        "sampler": {name: getattr(sampler, name) for name in _SAMPLER},
        "retries": draws is None and target_accept is None and (store is None or store.retries),
    }
    code = render(_try_the_model(scenario, seed, estimators=plan["estimators"])).code
    plan["backend"] = choose_backend(backend, code, progress=progress).name
    records = {}
    if store:
        store.claim(plan)
        records = store.records()

    waiting = [number for number in numbers if number not in records]
    if client is None:
        finished = engines.run_locally(run_replicate, json.dumps(plan), waiting, workers)
    else:
        finished = engines.run_on_dask(run_replicate, json.dumps(plan), waiting, client)
    with closing(finished), _bar(replicates, replicates - len(waiting), progress) as bar:
        for number, record in finished:
            if store and record:
                store.store(record)
            # Not stored, so that it is tried again: a cluster may only have run out of time.
            records[number] = record or blank_record(
                seed, number, "Its worker processes kept crashing."
            )
            bar.update()
    result = Study(plan, [records[number] for number in numbers])
    if failed := result.replicates["error"].count():
        warn(f"{failed} of {replicates} replicates failed. Print the study to see why.")
    return result


def read_study(folder: str | os.PathLike[str]) -> Study:
    """The replicates that a study's folder holds so far, without running any."""
    store = Folder(folder)
    return Study(store.plan(), [record for _, record in sorted(store.records().items())])


def _estimators(names: Any) -> list[str]:
    names = as_list(names)
    for name in names or [None]:
        check_choice("An estimator", name, ESTIMATORS)
    return [name for name in ESTIMATORS if name in names]


def _try_the_model(scenario: Scenario, seed: int, estimators: Any) -> Description:
    """Raise a mistake in the scenario now, and not as a hundred failed replicates."""
    for number in range(1, _TRIAL_REPLICATES + 1):
        try:
            description = describe(scenario, draw(scenario, seeds(seed, number)[0])[0])
            break
        except DdpopError:
            if number == _TRIAL_REPLICATES:
                raise
    if estimators != ["integrated"] and not description.slopes:
        raise ModelError("The other estimators estimate density slopes, and this model has none.")
    return description


def _bar(total: int, done: int, show: bool) -> tqdm:
    return tqdm(
        total=total,
        initial=done,
        desc="Replicates",
        unit="fit",
        disable=not show or sys.stderr is None,
        mininterval=0.2 if can_redraw() else 60,  # a log file keeps every state of the bar
        smoothing=0,
    )
