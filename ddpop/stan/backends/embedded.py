"""The back end that needs no compiler: stanli interprets the program in this process."""

from dataclasses import replace
from types import ModuleType
from typing import Any

import numpy as np

from ddpop.errors import BackendError
from ddpop.stan.backends.base import Job, Samples, collect, progress_bar, sampling_failed
from ddpop.stan.backends.interrupts import keep_interrupts
from ddpop.stan.backends.metric import parameters, unconstrained
from ddpop.stan.backends.translations import translated
from ddpop.stan.backends.tuning import FEWEST_FOR_METRIC, warm_up

# stanli tells of no progress, and holds every variable of every transition until it returns.
_PIECE = 250  # transitions
_STREAM_STRIDE = 0x9E3779B1  # odd and large, so that nearby seeds share no stream


class Embedded:
    """Stan's compiler, maths library and sampler, from the stanli wheel."""

    name = "embedded"

    def __init__(self) -> None:
        self.version = f"stanli {_import_stanli().__version__}"

    def sample(self, job: Job, *, cores: int, progress: bool) -> Samples:
        keep_interrupts(stanli := _import_stanli())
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


def _run_chains(
    stanli: ModuleType, model: Any, job: Job, starts: np.ndarray, cores: int, progress: bool
) -> list[Samples]:
    def collected(fit: Any, first: int) -> Samples:
        columns = np.moveaxis(fit.sampler_stats, -1, 0)
        stats = dict(zip(stanli.SAMPLER_COLUMNS, columns, strict=True))
        return collect(job, fit.variables, fit.draws, stats.__getitem__, first)

    with progress_bar(job, Embedded.name, progress) as report:

        def run(done: int, **options: Any) -> Any:
            """Each stretch of the chains has its own random numbers."""
            fit = model.sample(
                seed=job.seed ^ (done * _STREAM_STRIDE % 2**32),
                chains=job.chains,
                delta=job.target_accept,
                parallel_chains=min(cores, job.chains),
                refresh=0,
                **{"max_depth": job.max_depth, **options},
            )
            # When a generated quantity fails, stanli blanks the draw's parameters with it.
            if blank := int(np.isnan(fit.draws()[..., 0]).sum()):
                cause = f"generated quantities failed in {blank} draws"
                raise sampling_failed(Embedded.name, cause)
            for chain in range(job.chains):
                report(chain, done + options["warmup"] + options["samples"])
            return fit

        if job.warmup < FEWEST_FOR_METRIC:
            settings = {"warmup": job.warmup, "adapt_engaged": job.warmup > 0}
            return [collected(run(0, samples=job.draws, inits=starts, **settings), 0)]
        tuning, pieces = warm_up(job, model, starts, run), []
        for done in range(0, job.draws, _PIECE):
            settings = {"warmup": 0, "adapt_engaged": False, **tuning.options}
            fit = run(job.warmup + done, samples=min(_PIECE, job.draws - done), **settings)
            pieces.append(collected(fit, done))
            last = unconstrained(job, model, parameters(job, fit, fit.n_draws - 1))
            tuning = replace(tuning, inits=last[:, -1])
        return pieces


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
