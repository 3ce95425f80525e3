"""Where replicates run: here, in local processes, or on a Dask cluster."""

from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError, as_completed
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from ddpop.errors import BackendError, ModelError

# The plan travels as JSON text, so that workers need nothing from the caller's disk or session.
Task = Callable[[str, int], dict[str, Any]]
Finished = Generator[tuple[int, dict[str, Any] | None], None, None]
"""Each replicate's number with its record, or with None if it kept killing its worker."""

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_RESTARTS = 2


def run_locally(task: Task, plan: str, numbers: Sequence[int], workers: int | None) -> Finished:
    # Unlike multiprocessing, loky does not import the caller's script again in each worker.
    import loky

    workers = min(workers or loky.cpu_count(), len(numbers))
    if workers <= 1:
        yield from ((number, task(plan, number)) for number in numbers)
        return
    waiting, restarts = list(numbers), 0
    while waiting:
        # The timeout lets workers leave by themselves if this process is killed outright.
        pool = loky.ProcessPoolExecutor(workers, timeout=10, env=_ONE_THREAD)
        try:
            futures = {pool.submit(task, plan, number): number for number in waiting}
            for future in as_completed(futures):
                yield futures[future], future.result()
                waiting.remove(futures[future])
                restarts = 0
        except BrokenProcessPool as error:
            if (restarts := restarts + 1) > _RESTARTS:
                raise BackendError(
                    "Worker processes keep crashing, perhaps for lack of memory. Try fewer "
                    "workers; with a folder, the study resumes where it stopped."
                ) from error
        finally:
            pool.shutdown(kill_workers=True)


def check_client(client: Any) -> None:
    try:
        from distributed import Client
    except ImportError:
        raise ModelError("client= needs Dask: pip install 'ddpop[dask]'.") from None
    if not isinstance(client, Client):
        raise ModelError(f"client must be a dask.distributed.Client, not {client!r}.")


def run_on_dask(task: Task, plan: str, numbers: Sequence[int], client: Any) -> Finished:
    import distributed

    futures = {}
    try:
        for number in numbers:
            futures[client.submit(task, plan, number, pure=False)] = number
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                record = future.result()
            except distributed.KilledWorker:
                record = None
            yield futures.pop(future), record
    except Exception as error:
        # Dask's error depends on its version, and on the moment at which the cluster went.
        is_cut_off = isinstance(error, CancelledError | distributed.comm.CommClosedError)
        if client.status == "running" and not is_cut_off:
            raise
        raise BackendError(
            "The Dask cluster was closed or lost, or its tasks were cancelled, before the study "
            "ended. Repeat the call with a new client, or with none: with folder=, the study "
            "resumes where it stopped, and without it starts anew."
        ) from error
    finally:
        if futures and client.status == "running":
            client.cancel(list(futures))
