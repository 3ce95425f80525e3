"""What a fit says about density dependence, in words that claim no more than it shows."""

from collections.abc import Iterator, Sequence

from ddpop.models import Description, Ipm
from ddpop.models.density import Measure
from ddpop.models.predictor import Effect, Predictor
from ddpop.results import Posterior
from ddpop.wording import probability

_CLEAR, _SUGGESTIVE = 0.975, 0.9
_WORDS = {
    "falls": "The data show a fall with density in {}.",
    "may fall": "The data suggest, but do not establish, a fall with density in {}.",
    "rises": "The data show a rise with density in {}.",
    "may rise": "The data suggest, but do not establish, a rise with density in {}.",
    "unclear": "The direction is unclear for {}. That does not show that density has no effect.",
    "biased": "Slopes on {} are estimated from the same sizes that they are regressed on, which "
    "biases them, so their intervals are no test. Rely on the test of population growth.",
    "overconfident": "Without a year effect, other variation between years is mistaken for an "
    "effect of density, so nothing is concluded for {}. Add (1|year).",
    "imposed": "The prior fixes the sign for {}, so P(slope < 0) is no evidence there.",
    "curved": "For {}, density enters as a curve or in an interaction, so no single slope gives "
    "the direction. See the pictures and the coefficients.",
}


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def on_rates(posterior: Posterior) -> str:
    model = posterior.description
    found: dict[str, dict[str, None]] = {verdict: {} for verdict in _WORDS}
    for predictor in model.predictors:
        for effect in (effect for effect in predictor.effects if effect.shapes):
            verdict, words = _judged(posterior, predictor, effect)
            found[verdict][words] = None
    if not any(found.values()):
        return "The model has no density term, so it does not say which rates respond to density."
    sentences = [_WORDS[verdict].format(listed([*w])) for verdict, w in found.items() if w]
    if found["falls"] or found["rises"]:
        sentences += _cautions(model)
    return " ".join(sentences)


def _judged(posterior: Posterior, predictor: Predictor, effect: Effect) -> tuple[str, str]:
    """A key of `_WORDS`, and the words for the rate."""
    label, prior = predictor.label, effect.coefficient.prior
    measure = effect.shapes[0].measure
    alike = [
        other
        for other in predictor.effects
        if any(_is_same_size(shape.measure, measure) for shape in other.shapes)
    ]
    if _comes_from_sizes(posterior.description, predictor):
        return "biased", label
    if len(alike) > 1 or len(effect.term.factors) > 1:
        return "curved", label
    if prior and not prior.bounds[0] < 0 < prior.bounds[1]:
        return "imposed", label
    if not predictor.has_year_effect:
        return "overconfident", label
    negative = float((posterior.arrays[effect.coefficient.name] < 0).mean())
    details = [effect.term.label] if len(posterior.description.measures) > 1 else []
    details += ["shared"] if effect.term.shared else []
    words = f"{label} ({', '.join([*details, f'P(slope < 0) {probability(negative)}'])})"
    sure, direction = max(negative, 1 - negative), "fall" if negative > 0.5 else "rise"
    if sure < _SUGGESTIVE:
        return "unclear", words
    return (f"{direction}s" if sure >= _CLEAR else f"may {direction}"), words


def _is_same_size(one: Measure, other: Measure) -> bool:
    return one.sizes == other.sizes and one.density.lag == other.density.lag


def _comes_from_sizes(model: Description, predictor: Predictor) -> bool:
    """Whether the rate has no data of its own, apart from the changes in size."""
    if not isinstance(model, Ipm):
        return predictor.rate in ("growth", "recruitment", "seniority")
    if predictor.rate == "fecundity":
        return not model.broods[predictor.label].females.any()
    if model.immigration and predictor is model.immigration.predictor:
        return not model.immigration.observed.any()
    return model.fates is None


def _cautions(model: Description) -> Iterator[str]:
    if len(model.slopes) > 4:
        yield f"Among {len(model.slopes)} slopes, one may stand out by chance."
    yield "These are associations: whatever changed along with density could be the cause."
