"""Models and fits as Jupyter shows them."""

from ddpop.models import Description
from ddpop.models.text import describe
from ddpop.report.blocks import TableBlock, template
from ddpop.results import Posterior
from ddpop.results.summaries import slope_table


def model_sections(description: Description) -> tuple[str, dict[str, str]]:
    """The title of the printed model, and its text by heading."""
    title, *blocks = describe(description).split("\n\n")
    parts = (block.partition("\n") for block in blocks)
    return title, {
        name: "\n".join(line[2:] for line in text.split("\n")) for name, _, text in parts
    }


def model_html(description: Description) -> str:
    """The life cycle, equations, priors and data of a model."""
    title, sections = model_sections(description)
    return template("model").render(title=title, sections=sections)


def fit_html(posterior: Posterior) -> str:
    """The summary of a fit, with the sampler's health."""
    model = posterior.description
    table = posterior.summary()
    remarks = [table.attrs["note"]]
    if model.slopes:
        remarks.append("P(slope < 0) is not a test of density dependence: see fit.conclusion().")
        table.insert(4, "p_negative", slope_table(posterior.arrays, model.slopes)["p_negative"])
    return template("fit").render(
        title=model_sections(model)[0],
        model=model,
        settings=posterior.settings,
        remarks=filter(None, remarks),
        table=TableBlock.of(table),
        diagnostics=posterior.diagnostics,
        verdict=sampler_verdict(posterior),
    )


def sampler_verdict(posterior: Posterior) -> str:
    return str(posterior.diagnostics).partition("\n")[0]
