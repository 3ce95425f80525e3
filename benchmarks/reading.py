"""Time and memory of reading capture histories: python benchmarks/reading.py

Each file has a row for each animal (or encounter) on 30 occasions, and is read in a process of
its own. The size is the number of animals, but for a ringing export that of its dated records.
Exits non-zero if a million take 1 GB, or if the time for one grows by more than half from 250,000
to a million. Name shapes to measure only those: python benchmarks/reading.py export
"""

import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from itertools import count, islice
from pathlib import Path

import numpy as np
import pandas as pd

from ddpop import Data, read_data

OCCASIONS = 30
SIZES = (250_000, 1_000_000)
SHAPES = {
    "ch": ".csv",
    "inp": ".inp",
    "year columns": ".csv",
    "encounters": ".csv",
    "export": ".txt",
}
EXPORT = {"where": {"species": 10990}, "age_codes": "euring", "year_starts": 4}
YEARS = range(1990, 1990 + OCCASIONS)


def simulate(animals: int, seed: int) -> np.ndarray:
    """Long-lived animals, so that many histories differ."""
    rng = np.random.default_rng(seed)
    age = np.arange(OCCASIONS) - rng.integers(OCCASIONS, size=(animals, 1))
    alive = (age > 0) & (age < rng.geometric(0.2, size=(animals, 1)))
    return ((age == 0) | (alive & (rng.random(age.shape) < 0.5))).astype(np.uint8)


def as_strings(histories: np.ndarray) -> list[str]:
    return (histories + ord("0")).view(f"S{OCCASIONS}").ravel().astype(str).tolist()


def export_lines() -> Iterator[str]:
    """Without end: a ringing scheme's records, with the time of day and a few other birds."""
    yield "record,ring,species,date,age,sex,condition"
    rng, records = np.random.default_rng(1), count()
    for start in count(step=10_000):
        for animal, history in enumerate(simulate(10_000, seed=start), start):
            species = 10990 if animal % 20 else 14640
            for i, occasion in enumerate(np.flatnonzero(history)):
                day, month, hour, minute = rng.integers([1, 4, 4, 0], [29, 10, 22, 60])
                date = f"{day:02}/{month:02}/{YEARS[occasion]} {hour:02}:{minute:02}"
                age_and_sex = f"4,{'FM'[animal % 2]}" if i or animal % 3 else "1,U"
                yield f"{next(records)},AX{animal:07},{species},{date},{age_and_sex},8"


def lines(shape: str, animals: int) -> Iterator[str]:
    if shape == "export":
        yield from islice(export_lines(), animals + 1)
        return
    headers = {"ch": "ch,age", "year columns": ",".join(map(str, YEARS)), "encounters": "id,year"}
    yield headers.get(shape, "/* two groups */")
    # In batches: a child process starts with the peak memory of its parent.
    for start in range(0, animals, 10_000):
        for animal, history in enumerate(as_strings(simulate(10_000, seed=start)), start):
            if shape == "ch":
                yield f"{history},{'0' if animal % 2 else '1+'}"
            elif shape == "inp":
                yield f"{history} {animal % 2} {1 - animal % 2}; /* ring {animal} */"
            elif shape == "year columns":
                yield ",".join(history)
            else:
                yield from (
                    f"A{animal},{y}" for y, c in zip(YEARS, history, strict=True) if c == "1"
                )


def measure(path: str) -> None:
    start = time.process_time()
    data = read_data(path, **(EXPORT if path.endswith(SHAPES["export"]) else {}))
    assert data.captures is not None and data.marrays
    seconds = time.process_time() - start
    unit = 1 if sys.platform == "darwin" else 1024
    print(
        data.captures.n_animals, seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    )


def milliseconds_from_frames(repeats: int = 50) -> float:
    frames = {
        "counts": pd.DataFrame({"year": YEARS, "count": 80}),
        "productivity": pd.DataFrame({"year": YEARS, "females": 50, "offspring": 150}),
        "captures": pd.DataFrame({"ch": as_strings(simulate(3000, seed=1)), "age": "0"}),
    }
    start = time.process_time()
    for _ in range(repeats):
        assert Data(**frames).marrays
    return (time.process_time() - start) / repeats * 1000


def main(shapes: list[str]) -> int:
    print(f"30 years and 3,000 animals from DataFrames: {milliseconds_from_frames():.1f} ms")
    print(f"{'shape':<14}{'size':>10}{'seconds':>9}{'peak MB':>9}")
    missed = []
    for shape in shapes:
        costs = []
        for size in SIZES:
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, f"captures{SHAPES[shape]}")
                with path.open("w") as file:
                    file.writelines(f"{line}\n" for line in lines(shape, size))
                output = subprocess.check_output([sys.executable, __file__, path], text=True)
            animals, seconds, peak = map(float, output.split())
            assert animals == size or (shape == "export" and size / 4 < animals < size)
            print(f"{shape:<14}{size:>10,}{seconds:>9.1f}{peak / 1e6:>9.0f}", flush=True)
            costs.append(seconds / size)
        if peak >= 1e9 or costs[-1] > 1.5 * costs[0]:
            missed.append(shape)
    if missed:
        print(f"Missed the target: {', '.join(missed)}")
    return 1 if missed else 0


if __name__ == "__main__":
    asked = sys.argv[1:] or list(SHAPES)
    sys.exit(main(asked) if asked[0] in SHAPES else measure(asked[0]))
