"""A model in words and equations."""

from collections.abc import Iterator

from ddpop.data.sites.linking import UNLESS_MOVING
from ddpop.formula.terms import RESPONSE
from ddpop.models.description import Description
from ddpop.models.words import Words
from ddpop.rates.coefficients import owner_and_term
from ddpop.rates.density import Measure
from ddpop.rates.predictor import Predictor


def describe(model: Description) -> str:
    """The life cycle, each rate's equation, each prior, and the data in use."""
    centres = dict.fromkeys(p.design.middle_year for p in model.predictors if p.design.has_trend)
    rates = [line for predictor in model.over_strata.predictors for line in _equation(predictor)]
    notes = [f"note: {note}" for note in model.data.notes if note not in model.data.warnings]
    notes = [note for note in notes if not (model.linked and UNLESS_MOVING in note)]
    sections = {
        "Life cycle": list(model.equations()),
        "Rates": rates
        + [f"As a trend, year is centred: it stands for year - {c:g}." for c in centres],
        "Density": list(dict.fromkeys(line for m in model.measures for line in _measure(model, m))),
        "Priors": list(_priors(model)),
        "Data": [*model.data_in_use(), *notes],
        "Cautions": [*model.data.warnings, *model.cautions, *model.remarks],
    }
    blocks = ["\n  ".join([name, *lines]) for name, lines in sections.items() if lines]
    return "\n\n".join([model.title, *blocks])


def _equation(predictor: Predictor) -> Iterator[str]:
    terms = []
    for effect in predictor.effects:
        for name in effect.coefficient.names:
            owner, term = owner_and_term(name)
            letter = "b" if owner == predictor.label else "shared b"
            if effect.term.partly_pooled and not effect.term.is_pooled_by_age:
                letter += f"[{effect.term.pooled_by}]"
            terms.append(
                f"{letter} * {term}" if effect.term.factors else letter.replace("b", "Intercept")
            )
    if len(terms) > 8:
        terms = [*terms[:6], "...", terms[-1]]
    terms += [f"b * {RESPONSE}"] * bool(predictor.response)
    sds = [*(group.sd for group in predictor.groups), *filter(None, [predictor.year_sd])]
    noises = [
        f"{'shared ' * (owner != predictor.label)}Normal(0, {term})"
        for owner, term in (owner_and_term(sd.name) for sd in sds)
    ]
    noises += ["ar(1) * last year's effect"] * bool(predictor.year_ar)
    yield f"{predictor.link} {predictor.label} = {' + '.join(terms + noises)}"


def _measure(model: Description, measure: Measure) -> Iterator[str]:
    density = measure.density
    value = density.size + (f" - {measure.centre:.4g}" if measure.centre else "")
    value = f"({value}) / {measure.scale:.4g}" if density.scale else value
    if (model.sites or model.linked) and not measure.is_index:
        value = f"{density.size}, {'standardised' if density.scale else 'centred'} within each site"
        value += " from its first count" * (model.pinned.fitted_in >= 3)
    value += ", at the destination" * density.at_destination
    when = Words(model).earlier(density.lag)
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
    distributions: dict[str, str] = {}
    for c in model.with_priors:
        if c.pool:
            distribution = f"normal({c.pool.mean.name if c.pool.mean else 0}, {c.pool.sd.name})"
            distributions |= dict.fromkeys(c.names, distribution)
        link = c.prior.link if c.prior else None
        linked = f", whose {link} is {' and '.join(c.names)}" if link else ""
        distributions |= {key: text + linked for key, text in c.stated_priors.items()}
    width = max(map(len, distributions), default=0)
    yield from (f"{name:{width}} ~ {distribution}" for name, distribution in distributions.items())
