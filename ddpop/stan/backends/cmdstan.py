"""The back end that compiles the program with CmdStan and runs one process for each chain.

cmdstanpy finds CmdStan and compiles. The chains are started here because cmdstanpy's own
`sample` goes on to start the waiting ones after Ctrl-C.
"""

import os
import re
import subprocess
import tempfile
import threading
from collections import deque
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from pathlib import Path

import numpy as np
import stanio

from ddpop.errors import BackendError
from ddpop.stan.backends.base import Job, Report, Samples, collect, progress_bar, sampling_failed
from ddpop.stan.backends.cache import cached_executable
from ddpop.stan.backends.installation import Installation

_ITERATION = re.compile(r"Iteration:\s*(\d+)")


class CmdStan:
    """Stan's reference implementation."""

    name = "cmdstan"

    def __init__(self, installation: Installation) -> None:
        self.installation = installation
        self.version = f"CmdStan {installation.version}, cmdstanpy {installation.cmdstanpy_version}"

    def sample(self, job: Job, *, cores: int, progress: bool) -> Samples:
        executable = cached_executable(job.code, self.installation, progress=progress)
        try:
            with tempfile.TemporaryDirectory(prefix="ddpop-") as scratch:
                folder = Path(scratch)
                stanio.write_stan_json(str(folder / "data.json"), job.data)
                for chain, values in enumerate(job.inits, start=1):
                    stanio.write_stan_json(str(folder / f"start{chain}.json"), values)
                with progress_bar(job, self.name, progress) as report:
                    _Chains(job, executable, folder, self._environment(), report).run(cores)
                return _read_samples(job, folder)
        except OSError as error:
            raise BackendError(
                f"Cannot run the compiled model ({error}). Check that the temporary folder has "
                f"room, or delete '{executable}' so that it is compiled again."
            ) from error

    def _environment(self) -> dict[str, str]:
        environment = {**os.environ, "STAN_NUM_THREADS": "1"}
        if os.name == "nt":  # Windows finds libraries through the PATH
            libraries = self.installation.folder / "stan/lib/stan_math/lib/tbb"
            environment["PATH"] = f"{libraries}{os.pathsep}{environment['PATH']}"
        return environment


class _Chains:
    """The processes of one job. A failure or an interruption stops them all."""

    def __init__(
        self, job: Job, executable: Path, folder: Path, environment: dict[str, str], report: Report
    ) -> None:
        self._job, self._executable, self._folder = job, executable, folder
        self._environment, self._report = environment, report
        self._started: list[subprocess.Popen[str]] = []
        self._stopped = False
        self._lock = threading.Lock()

    def run(self, cores: int) -> None:
        with ThreadPoolExecutor(cores) as pool:
            try:
                waiting = {pool.submit(self._run_one, n + 1) for n in range(self._job.chains)}
                while waiting:  # without a timeout, Windows would not deliver Ctrl-C
                    done, waiting = wait(waiting, timeout=0.2, return_when=FIRST_EXCEPTION)
                    for chain in done:
                        chain.result()
            finally:
                with self._lock:
                    self._stopped = True
                    for process in self._started:
                        process.kill()

    def _run_one(self, chain: int) -> None:
        with self._lock:
            if self._stopped:
                return
            process = subprocess.Popen(
                [self._executable, *_arguments(self._job, chain)],
                cwd=self._folder,
                env=self._environment,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
                errors="replace",
            )
            self._started.append(process)
        last_words: deque[str] = deque(maxlen=8)
        with process:
            for line in process.stdout or ():
                if iteration := _ITERATION.search(line):
                    self._report(chain, int(iteration[1]))
                    last_words.clear()
                elif line.strip() and not re.match(r"\s*\w+( = .*)?$", line):  # not its settings
                    last_words.append(line)
        if process.returncode:
            cause = f"chain {chain} ended with code {process.returncode}\n{''.join(last_words)}"
            raise sampling_failed(CmdStan.name, cause.strip())


def _arguments(job: Job, chain: int) -> list[str]:
    seed = job.seed % 2**31  # older releases read it as a signed integer
    refresh = max(1, (job.warmup + job.draws) // 50)
    adaptation = f"engaged=1 delta={job.target_accept}" if job.warmup else "engaged=0"
    return (
        f"id={chain} random seed={seed} data file=data.json init=start{chain}.json "
        # 17 digits give back every bit of a double.
        f"output file=draws{chain}.csv refresh={refresh} sig_figs=17 "
        f"method=sample num_samples={job.draws} num_warmup={job.warmup} "
        f"algorithm=hmc engine=nuts max_depth={job.max_depth} adapt {adaptation}"
    ).split()


def _read_samples(job: Job, folder: Path) -> Samples:
    chains = []
    for chain in range(1, job.chains + 1):
        with (folder / f"draws{chain}.csv").open(encoding="utf-8", errors="replace") as file:
            header, *rows = [line for line in file if not line.startswith("#")] or [""]
        if len(rows) != job.draws or not rows[-1].endswith("\n"):
            raise BackendError(
                f"CmdStan wrote only part of chain {chain}. Make room in '{folder.parent}', "
                "or set TMPDIR to another folder."
            )
        chains.append(np.loadtxt(rows, delimiter=",", ndmin=2))
    table, columns = np.stack(chains), stanio.parse_header(header.strip())

    def look_up(name: str) -> np.ndarray:
        return columns[name].extract_reshape(table)

    return collect(job, columns, look_up, look_up)
