"""Write the report."""

import os
from pathlib import Path
from typing import Any

import ddpop
from ddpop.arguments import check_choice, check_seed
from ddpop.dynamics.assumptions import ASSUMPTIONS
from ddpop.errors import StorageError
from ddpop.files import atomic_path, check_writable
from ddpop.report.blocks import template
from ddpop.report.notebook import model_sections
from ddpop.results import Posterior


def report(
    posterior: Posterior,
    path: str | os.PathLike[str],
    *,
    title: str = "Density dependence",
    assume: str = "evidence",
    covariates: Any = None,
    seed: int | None = None,
) -> Path:
    """Write one web page with the conclusion, pictures, model, diagnostics and methods.

    The page needs no other file and no network. Where a part cannot apply to the fit, the page
    says why. Returns the path.

    Args:
        path: The file, ending in `.html`. One that is there is replaced once the new one is whole.
        title: The page's heading.
        assume: For the capacity, the yield and the forecast, as `forecast` takes it.
        covariates: Their values in the ten years of the forecast, as `forecast` takes them.
        seed: For the density test, the checks and the forecast; by default the fit's seed.

    Example:
        >>> fit.report("fit.html", title="Warblers")
    """
    from ddpop.report.sections import Sections

    check_choice("assume", assume, ASSUMPTIONS)
    check_writable(path)
    target = Path(path).expanduser()
    # A new file with no suffix misleads nobody.
    if target.suffix.lower() not in (".html", ".htm") and (target.suffix or target.exists()):
        raise StorageError(
            f"The report is a web page, and cannot be written to '{path}'. Give a name that ends "
            "in .html. For a PDF, print that page from a browser."
        )
    seed = check_seed(seed, posterior.settings.seed)
    page = template("page").render(
        title=title,
        subtitle=model_sections(posterior.description)[0],
        sections=Sections(posterior, seed, covariates, assume).all(),
        provenance={k: v for k, v in posterior.provenance.items() if k != "stan_code"},
        version=ddpop.__version__,
        seed=seed,
    )
    with atomic_path(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="xmlcharrefreplace")
    return target
