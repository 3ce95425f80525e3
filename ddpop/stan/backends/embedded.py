"""The back end that needs no compiler: stanli interprets the program in this process."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from functools import cache, partial
from types import ModuleType
from typing import Any

import numpy as np

from ddpop.errors import BackendError
from ddpop.stan.backends.base import Job, Samples, collect, sampling_failed
from ddpop.stan.backends.progress import Report, progress_bar, refresh_interval

_FEWEST_FOR_METRIC = 150  # Stan tunes only the step size in a shorter warm-up
_PIECE = 1000  # transitions
_WARM_UP_STREAM = 0x55555555
# Stan's tuning ends on steps that are too short: at a target of 0.8 it accepts about 0.88.
_USUAL_TARGET, _STRETCH = 0.8, 1.1

_report: ContextVar[Report | None] = ContextVar("report", default=None)


class Embedded:
    """Stan's compiler, maths library and sampler, from the stanli wheel."""

    name = "embedded"

    def __init__(self) -> None:
        self.version = f"stanli {_import_stanli().__version__}"

    def sample(self, job: Job, *, cores: int, progress: bool) -> Samples:
        stanli = _import_stanli()
        plain, fast = _build(stanli, job)
        try:
            starts = np.array([plain.unconstrain(dict(values)) for values in job.inits])
            model = fast if _agree(plain, fast, starts) else plain
            return Samples.end_to_end(_run_chains(stanli, model, job, starts, cores, progress))
        except (RuntimeError, ValueError) as error:
            raise sampling_failed(self.name, str(error)) from error


def _collected(stanli: ModuleType, job: Job, fit: Any) -> Samples:
    # When a generated quantity fails, stanli blanks the draw's parameters with it.
    if blank := int(np.isnan(fit.draws()).all(axis=2).sum()):
        raise sampling_failed(Embedded.name, f"generated quantities failed in {blank} draws")
    return collect(
        replace(job, draws=fit.n_draws),
        fit.variables,
        fit.draws,
        lambda column: fit.sampler_stats[:, :, stanli.SAMPLER_COLUMNS.index(column)],
    )


def _run_chains(
    stanli: ModuleType, model: Any, job: Job, starts: np.ndarray, cores: int, progress: bool
) -> list[Samples]:
    run = partial(
        model.sample,
        chains=job.chains,
        delta=job.target_accept,
        max_depth=job.max_depth,
        parallel_chains=min(cores, job.chains),
        refresh=refresh_interval(job) if progress else 0,
    )
    with progress_bar(job, Embedded.name, progress) as report, _reporting(stanli, report):
        if job.chains == 1 or job.warmup < _FEWEST_FOR_METRIC:
            settings = {"warmup": job.warmup, "adapt_engaged": job.warmup > 0}
            fit = run(seed=job.seed, samples=job.draws, inits=starts, **settings)
            return [_collected(stanli, job, fit)]
        warm = run(seed=job.seed ^ _WARM_UP_STREAM, warmup=job.warmup, samples=1, inits=starts)
        tuning, pieces = _pooled_tuning(job, model, warm), []
        # stanli holds every variable of every transition, so a thinned run goes piece by piece.
        length = job.draws if job.thin == 1 else _PIECE // job.thin * job.thin
        for done in range(0, job.draws, length):
            with _reporting(stanli, partial(_shifted, report, job.warmup + done)):
                fit = run(
                    seed=job.seed ^ done,
                    warmup=0,
                    adapt_engaged=False,
                    samples=min(length, job.draws - done),
                    **tuning,
                )
            pieces.append(_collected(stanli, job, fit))
            if done + length < job.draws:
                tuning["inits"] = _last_points(job, model, fit)
            del fit  # before the next is made
        return pieces


def _shifted(report: Report, done: int, chain: int, iteration: int) -> None:
    report(chain, done + iteration)


def _last_points(job: Job, model: Any, fit: Any) -> np.ndarray:
    """Where each chain stands, unconstrained."""
    names = [name for name in job.inits[0] if name in fit.variables]  # the others are empty
    last = {name: fit.draws(name)[:, -1].copy() for name in names}
    return np.array(
        [
            model.unconstrain({**start, **{name: x[chain] for name, x in last.items()}})
            for chain, start in enumerate(job.inits)
        ]
    )


def _pooled_tuning(job: Job, model: Any, warm: Any) -> dict[str, Any]:
    """Each chain goes on from where it is, with the tuning of all: one chain's own is noisy."""
    # A higher target asks for caution, and gets it in full.
    stretch = _STRETCH if job.target_accept <= _USUAL_TARGET else 1
    return {
        "inits": _last_points(job, model, warm),
        "inv_metric": np.exp(np.log(warm.inv_metric).mean(axis=0)),
        "step_size": stretch * float(np.median(warm.step_size)),
    }


def _build(stanli: ModuleType, job: Job) -> list[Any]:
    """The model in stanli's plain mode and in its fast mode."""
    try:
        return [
            stanli.Model(stan_code=job.code, data=dict(job.data), seed=job.seed, fast_math=is_fast)
            for is_fast in (False, True)
        ]
    except RuntimeError as error:
        raise BackendError(f"Stan refused the program or its data.\n{error}") from error


def _agree(plain: Any, fast: Any, starts: np.ndarray) -> bool:
    """Whether fast mode gives the same density, gradient and output at every start.

    It should differ only in rounding, but stanli 0.24 gets a few programs wrong in that mode,
    such as constant recapture over 8 to 10 years.
    """

    def fingerprint(model: Any) -> np.ndarray:
        densities = [np.append(*model.log_prob_grad(start)) for start in starts]
        standstill = {"warmup": 0, "samples": 1, "max_depth": 1, "adapt_engaged": False}
        output = model.sample(
            chains=len(starts),
            inits=starts,
            step_size=1e-9,
            parallel_chains=1,
            refresh=0,
            **standstill,
        )
        return np.append(densities, output.draws())

    try:
        return np.allclose(fingerprint(fast), fingerprint(plain), 1e-9, 1e-7, equal_nan=True)
    except RuntimeError:
        return False


def _import_stanli() -> ModuleType:
    try:
        import stanli
    except ModuleNotFoundError as error:
        raise BackendError(
            "The embedded back end needs stanli, which is not installed. If `pip install "
            '"stanli==0.24.*"` finds no wheel for this system, use CmdStan: `ddpop doctor` shows '
            "whether it works, and how to install it."
        ) from error
    except (ImportError, OSError) as error:
        raise BackendError(
            f"The embedded back end cannot be loaded ({error}). Reinstall it with "
            "`pip install --force-reinstall stanli`, or see `ddpop doctor` for CmdStan."
        ) from error
    return stanli


@contextmanager
def _reporting(stanli: Any, report: Report) -> Iterator[None]:
    """Send this thread's progress to `report`."""
    _divert_printing(stanli)
    token = _report.set(report)
    try:
        yield
    finally:
        _report.reset(token)


@cache
def _divert_printing(stanli: Any) -> None:
    """stanli takes no progress callback, so wrap the two functions that it prints with.

    Redirecting standard output would swallow what other threads print. Runs that are not
    ours print as before. These names are private, hence the tight bound on stanli's version.
    """
    print_progress, print_reports = stanli._print_sample_progress, stanli._print_sample_reports

    def on_progress(chain: int, iteration: int, *rest: Any) -> None:
        if report := _report.get():
            report(chain, iteration)
        else:
            print_progress(chain, iteration, *rest)

    def on_finish(*arguments: Any) -> None:
        if not _report.get():
            print_reports(*arguments)

    stanli._print_sample_progress, stanli._print_sample_reports = on_progress, on_finish
