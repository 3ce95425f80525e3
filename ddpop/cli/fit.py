"""`ddpop fit`: from a model file to a stored fit and a summary table."""

from pathlib import Path
from typing import Any

from ddpop.cli import status
from ddpop.cli.model_file import read_model_file
from ddpop.files import check_writable, write_csv
from ddpop.wording import wrapped


def run(model_file: Path, output: Path | None, quiet: bool, **overrides: Any) -> int:
    model, settings = read_model_file(model_file)
    settings |= {name: value for name, value in overrides.items() if value is not None}
    stored = output or model_file.with_suffix(".nc")
    check_writable(stored)
    table = stored.with_name(f"{stored.stem}-summary.csv")
    check_writable(table)

    if not quiet:
        print(model, end="\n\n", flush=True)
    fit = model.fit(file=stored, progress=not quiet, **settings)
    summary = fit.summary()
    write_csv(summary, table, index=True)
    if not quiet:
        print(summary.to_string(float_format=_readable), end="\n\n")
        if remarks := summary.attrs["note"]:
            print(wrapped(remarks), end="\n\n")
        if model.description.slopes:
            print(fit.conclusion(), end="\n\n")
        if fit.diagnostics.ok:  # an unhealthy fit has already warned
            print(fit.diagnostics)
        print(f"The fit is in {stored}, and its summary in {table}. Seed: {fit.seed}.")
    return status.OK if fit.diagnostics.ok else status.UNHEALTHY


def _readable(number: float) -> str:
    return f"{number:.0f}" if abs(number) >= 100 else f"{number:.4g}"
