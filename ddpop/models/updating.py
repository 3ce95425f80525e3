"""A model with some formulas or options changed."""

from collections.abc import Mapping, Sequence
from typing import Any

from ddpop.errors import FormulaError, PriorError, did_you_mean
from ddpop.formula import Formula, parse_formula
from ddpop.formula.update import has_dot, right_side, subtracted, with_dot_filled
from ddpop.models import Description, build
from ddpop.models.ipm.rates import is_replaced


def updated(old: Description, texts: Sequence[str], changes: Mapping[str, Any]) -> Description:
    """As `Model.update` describes."""
    formulas, written_out = list(old.formulas), []
    for text in texts:
        if has_dot(text):
            formulas = _with_dot(old, formulas, " ".join(text.split()))
        else:
            written_out.append(text)
    formulas = _replaced(formulas, written_out)
    options = {**old.options, **changes}
    earlier = old.options.get("priors", {})
    if isinstance(changes.get("priors"), Mapping):
        merged = {**earlier, **changes["priors"]}
        options["priors"] = {key: text for key, text in merged.items() if text is not None}
    data = options.pop("data", old.data)

    def suits(priors: Any) -> bool:
        try:
            build(old.family, formulas, data, **options | {"priors": priors})
        except PriorError:
            return False
        return True

    try:
        return build(old.family, formulas, data, **options)
    except PriorError:
        inherited = [key for key in earlier if key not in (changes.get("priors") or ())]
        if stale := {key: None for key in inherited if not suits({key: earlier[key]})}:
            raise PriorError(
                f"The new model has no use for the earlier prior of {' or '.join(stale)}. To drop "
                f"it, add `priors={stale}`."
            ) from None
        raise


def _replaced(formulas: Sequence[str], texts: Sequence[str]) -> list[str]:
    new = [parse_formula(text) for text in texts]
    return [*(text for text in formulas if not is_replaced(parse_formula(text), new)), *texts]


def _with_dot(model: Description, formulas: list[str], text: str) -> list[str]:
    """Each formula that the left side reaches is changed on its own."""
    left = text.partition("~")[0].strip()
    if left in ("", "."):
        left = _only_left_side(formulas, right_side(text).text)
    subject = parse_formula(f"{left} ~ 1")
    rates = [predictor.rate for predictor in model.predictors]
    added = [text for text in model.pinned.added or () if parse_formula(text).rate == subject.rate]
    if not any(parse_formula(given).rate == subject.rate for given in formulas):
        formulas = [*formulas, *added]
    reached = _reached(model, [parse_formula(given) for given in formulas], subject)
    if not reached:
        raise (
            right_side(text)
            .find(".")
            .error(
                f"{left} has no formula that the dot could stand for. Write it in full."
                f"{did_you_mean(subject.rate, set(rates) - {subject.rate})}"
            )
        )
    used: set[str] = set()
    for old, labels in reached.items():
        terms, taken = with_dot_filled(text, old)
        used |= taken
        new = [
            f"{old.rate}[{', '.join(labels)}] ~ {terms}" if labels else f"{old.left.text} ~ {terms}"
        ]
        if labels and not old.classes:
            formulas = _replaced(formulas, new)
            continue
        if labels and (others := [name for name in old.classes if name not in labels]):
            new.append(f"{old.rate}[{', '.join(others)}] ~ {right_side(old.text).text}")
        place = formulas.index(old.text) if old.text in formulas else len(formulas)
        formulas = [*formulas[:place], *new, *formulas[place + 1 :]]
    for part in subtracted(text):
        if part.text not in used:
            present = " and ".join(repr(old.text) for old in reached)
            raise part.error(f"This cannot be taken away, since it is not in {present}.")
    return formulas


def _only_left_side(formulas: Sequence[str], terms: str) -> str:
    lefts = [parse_formula(text).left.text for text in formulas]
    if len(lefts) != 1:
        example = f"{(lefts or ['survival'])[0]} ~ {terms}"
        raise FormulaError(f"Each rate has a formula, so name the one to change: `{example!r}`.")
    return lefts[0]


def _reached(
    model: Description, given: Sequence[Formula], subject: Formula
) -> dict[Formula, list[str]]:
    """The formulas in force for the subject, each with the classes named, if any were."""
    own = [formula for formula in given if formula.rate == subject.rate]
    bare = [formula for formula in own if not formula.classes]
    unnamed = [
        predictor.formula
        for predictor in model.of_rate(subject.rate)
        if not predictor.formula.classes
    ]
    fallback = (bare or unnamed)[:1]
    if subject.rate == "detection" and subject.named:
        return {formula: [] for formula in own if formula.named == subject.named}
    if subject.named:
        homes = {
            n: next((f for f in (*own, *fallback) if n in f.classes), None) for n in subject.classes
        }
        homes = {name: home or next(iter(fallback), None) for name, home in homes.items()}
        return {f: [n for n in homes if homes[n] is f] for f in homes.values() if f}
    if not subject.ages:
        return {formula: [] for formula in (*own, *fallback)}
    reached: dict[Formula, list[str]] = {}
    for ages in subject.ages:
        named = [(f, a) for f in own for a in f.ages if a.overlaps(ages)]
        if not all(ages.covers(part) for _, part in named):
            raise subject.left.error(
                f"This is only a part of {named[0][0].left.text}. Write both formulas in full."
            )
        rest = [
            p.ages
            for p in model.of_rate(subject.rate)
            if p.ages and p.ages.overlaps(ages) and not any(p.ages.overlaps(a) for _, a in named)
        ]
        pieces = [*named, *((f, a) for f in fallback for a in (rest if named else [ages]))]
        for formula, part in pieces:
            reached.setdefault(formula, []).append(str(part))
    return reached
