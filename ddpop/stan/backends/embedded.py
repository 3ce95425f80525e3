"""The back end that needs no compiler: stanli interprets the program in this process."""

from dataclasses import replace
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np

from ddpop.errors import BackendError
from ddpop.stan.backends.base import Job, Samples, collect, sampling_failed
from ddpop.stan.backends.hooks import watching
from ddpop.stan.backends.metric import parameters, unconstrained
from ddpop.stan.backends.progress import Report, progress_bar, refresh_interval
from ddpop.stan.backends.translations import translated
from ddpop.stan.backends.tuning import is_pooled, warm_up

_PIECE = 1000  # transitions
_STREAM_STRIDE = 0x9E3779B1  # odd and large, so that nearby seeds share no stream


class Embedded:
    """Stan's compiler, maths library and sampler, from the stanli wheel."""

    name = "embedded"

    def __init__(self) -> None:
        self.version = f"stanli {_import_stanli().__version__}"

    def sample(self, job: Job, *, cores: int, progress: bool) -> Samples:
        stanli = _import_stanli()
        try:
            plain = _build(stanli, job, is_fast=False)
        except RuntimeError as error:
            raise BackendError(f"Stan refused the program or its data.\n{error}") from error
        try:
            starts = np.array([plain.unconstrain(dict(values)) for values in job.inits])
            model = _fast_model(stanli, job, plain, starts) or plain
            return Samples.end_to_end(_run_chains(stanli, model, job, starts, cores, progress))
        except (RuntimeError, ValueError) as error:
            raise sampling_failed(self.name, str(error)) from error


def _collected(stanli: ModuleType, job: Job, fit: Any) -> Samples:
    return collect(
        replace(job, draws=fit.n_draws),
        fit.variables,
        fit.draws,
        lambda column: fit.sampler_stats[:, :, stanli.SAMPLER_COLUMNS.index(column)],
    )


def _run_chains(
    stanli: ModuleType, model: Any, job: Job, starts: np.ndarray, cores: int, progress: bool
) -> list[Samples]:
    with progress_bar(job, Embedded.name, progress) as report:

        def run(done: int, **options: Any) -> Any:
            """Each stretch of the chains has its own random numbers."""
            with watching(stanli, partial(_shifted, report, done)):
                fit = model.sample(
                    seed=job.seed ^ (done * _STREAM_STRIDE % 2**32),
                    chains=job.chains,
                    delta=job.target_accept,
                    parallel_chains=min(cores, job.chains),
                    refresh=refresh_interval(job) if progress else 0,
                    **{"max_depth": job.max_depth, **options},
                )
            # When a generated quantity fails, stanli blanks the draw's parameters with it.
            if blank := int(np.isnan(fit.draws()[..., 0]).sum()):
                cause = f"generated quantities failed in {blank} draws"
                raise sampling_failed(Embedded.name, cause)
            return fit

        if not is_pooled(job.chains, job.warmup):
            settings = {"warmup": job.warmup, "adapt_engaged": job.warmup > 0}
            return [_collected(stanli, job, run(0, samples=job.draws, inits=starts, **settings))]
        tuning, pieces = warm_up(job, model, starts, run), []
        # stanli holds every variable of every transition, so a thinned run goes piece by piece.
        length = job.draws if job.thin == 1 else _PIECE // job.thin * job.thin
        for done in range(0, job.draws, length):
            settings = {"warmup": 0, "adapt_engaged": False, **tuning.options}
            fit = run(job.warmup + done, samples=min(length, job.draws - done), **settings)
            pieces.append(_collected(stanli, job, fit))
            last = unconstrained(job, model, parameters(job, fit, fit.n_draws - 1))
            tuning = replace(tuning, inits=last[:, -1])
            del fit  # before the next is made
        return pieces


def _shifted(report: Report, done: int, chain: int, iteration: int) -> None:
    report(chain, done + iteration)


def _build(stanli: ModuleType, job: Job, is_fast: bool) -> Any:
    translation = translated(stanli, job.code, is_fast)
    return stanli.Model(mir=translation, data=dict(job.data), seed=job.seed, fast_math=is_fast)


def _fast_model(stanli: ModuleType, job: Job, plain: Any, starts: np.ndarray) -> Any | None:
    """With fused loops and in stanli's fast mode, if it then agrees with `plain` at every start.

    It should differ only in rounding, but stanli 0.24 has got some programs wrong in that mode.
    """
    try:
        fast = _build(stanli, replace(job, code=job.fused_code or job.code), is_fast=True)
        ours, theirs = (fingerprint(model, starts) for model in (fast, plain))
    except RuntimeError:
        return None
    return fast if np.allclose(ours, theirs, 1e-9, 1e-7, equal_nan=True) else None


def fingerprint(model: Any, points: np.ndarray) -> np.ndarray:
    """The density, gradient and output at these points."""
    densities = [np.append(*model.log_prob_grad(point)) for point in points]
    standstill = {"warmup": 0, "samples": 1, "max_depth": 1, "adapt_engaged": False}
    output = model.sample(
        chains=len(points), inits=points, step_size=1e-9, parallel_chains=1, refresh=0, **standstill
    )
    return np.append(densities, output.draws())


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
