"""A model in words and equations."""

from collections.abc import Iterator
from typing import Any

from ddpop.models import ipm_text, pradel_text
from ddpop.models.coefficients import owner_and_term
from ddpop.models.density import Measure
from ddpop.models.description import Description
from ddpop.models.pradel import Pradel
from ddpop.models.predictor import Predictor


def describe(model: Description) -> str:
    """The life cycle, each rate's equation, each prior, and the data in use."""
    family: Any = pradel_text if isinstance(model, Pradel) else ipm_text
    sections = {
        "Life cycle": list(family.cycle(model)),
        "Rates": [line for predictor in model.predictors for line in _equation(predictor)],
        "Density": [line for measure in model.measures for line in _measure(model, measure)],
        "Priors": list(_priors(model)),
        "Data": list(family.data_in_use(model)),
        "Cautions": [*model.cautions, *model.remarks],
    }
    blocks = ["\n  ".join([name, *lines]) for name, lines in sections.items() if lines]
    return "\n\n".join([family.title(model), *blocks])


def _equation(predictor: Predictor) -> Iterator[str]:
    terms = []
    for effect in predictor.effects:
        for name in effect.coefficient.names:
            owner, term = owner_and_term(name)
            letter = "b" if owner == predictor.label else "shared b"
            terms.append(
                f"{letter} * {term}" if effect.term.factors else letter.replace("b", "Intercept")
            )
    if len(terms) > 8:
        terms = [*terms[:6], "...", terms[-1]]
    noises = [
        f"{'' if owner_and_term(g.name)[0] == predictor.label else 'shared '}Normal(0, sd({g.by}))"
        for g in predictor.groups
    ]
    noises += ["Normal(0, sd(year))"] if predictor.year_sd else []
    yield f"{predictor.link} {predictor.label} = {' + '.join(terms + noises)}"


def _measure(model: Description, measure: Measure) -> Iterator[str]:
    density = measure.density
    value = density.size + (f" - {measure.centre:.4g}" if measure.centre else "")
    value = f"({value}) / {measure.scale:.4g}" if density.scale else value
    when = f", {density.lag} year{'s' * (density.lag > 1)} earlier" if density.lag else ""
    start = f"; 0 before {model.years[measure.silent_years]}" if measure.silent_years else ""
    yield f"{density.label} = {value}{when}{start}"
    shapes = [s for p in model.predictors for e in p.effects for s in e.shapes]
    meanings = {}
    for shape in (shape for shape in shapes if shape.measure is measure):
        if shape.kind == "hinge":
            meanings[shape.labels[0]] = "the change of slope above the threshold"
        elif shape.kind == "spline":
            meanings[f"{shape.labels[0]} and up"] = "bends of a penalised natural cubic spline"
        elif shape.labels[0] != density.label:
            meanings[shape.labels[0]] = ["that line", "its square", "its cube"][shape.power - 1]
    yield from (f"  {label}: {meaning}" for label, meaning in meanings.items())


def _priors(model: Description) -> Iterator[str]:
    width = max(map(len, model.coefficients), default=0)
    for c in model.variables:
        law = str(c.prior)
        if c.pool:
            law = f"normal({c.pool.mean.name if c.pool.mean else 0}, {c.pool.sd.name})"
        yield from (f"{name:{width}} ~ {law}" for name in c.names)
