"""`ddpop report`: a stored fit as a web page."""

from pathlib import Path

import ddpop
from ddpop.cli import status
from ddpop.cli.invocation import command_line
from ddpop.cli.model_file import read_toml


def run(stored: Path, output: Path | None, assume: str) -> int:
    _check_is_not_a_model_file(stored)
    fit = ddpop.load(stored)
    page = output or stored.with_suffix(".html")
    if page.exists() and page.samefile(stored):
        raise ddpop.StorageError(f"The report would replace the fit '{stored}'. Name it with -o.")
    fit.report(page, assume=assume)
    print(f"Wrote {page}")
    return status.OK


def _check_is_not_a_model_file(path: Path) -> None:
    try:
        if path.suffix == ".nc" or "formulas" not in read_toml(path):
            return
    except ddpop.ModelError:
        return  # not TOML, so perhaps a fit
    fitted = path.with_suffix(".nc")
    steps = [] if fitted.is_file() else [command_line("fit", path.as_posix())]
    steps.append(command_line("report", fitted.as_posix()))
    raise ddpop.StorageError(
        f"'{path}' is a model file, and a report is made from its stored fit. "
        f"Run: {', then: '.join(steps)}"
    )
