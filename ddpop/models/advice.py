"""Answer a formula that fails with the one that was meant, if that is known."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ddpop.arguments import as_list
from ddpop.data import Data
from ddpop.errors import CallError, DdpopError, FormulaError
from ddpop.formula.parse import MOST_CHARACTERS
from ddpop.habits.formulas import Translation
from ddpop.models.description import Description


def advised(
    make: Callable[[Sequence[str]], Description],
    texts: Sequence[Any],
    family: str,
    data: Data,
    options: Mapping[str, Any],
    is_update: bool = False,
) -> Description:
    """`make(texts)`. A translation is tried out before it is offered, so that the advice holds."""
    _refuse_other_than_text(texts)
    try:
        return make(texts)
    except FormulaError as error:
        if options.get("life_cycle") or not all(
            isinstance(text, str) and len(text) <= MOST_CHARACTERS for text in texts
        ):
            raise
        covariates = () if data.covariates is None else tuple(data.covariates)
        adult_age = max(filter(None, as_list(options.get("first_breeding", 1))), default=1)
        found = Translation(texts, family != "ipm", covariates, adult_age, is_update)
        if not found.reasons:
            raise
        changed = ", ".join(repr(text) for text in found.formulas if text not in texts)
        pointer = "".join(f"\n{line}" for line in str(error).splitlines()[1:])
    reasons = " ".join(found.reasons)
    try:
        make(found.formulas)
    except DdpopError as further:
        raise FormulaError(f"{reasons} That makes {changed}, but: {further}") from None
    raise FormulaError(f"{reasons} Write `{changed}`.{pointer}")


def _refuse_other_than_text(texts: Sequence[Any]) -> None:
    for given in texts:
        if isinstance(given, Data):
            raise FormulaCallError("Pass the data by name, after the formulas. Write `data=data`.")
        if isinstance(given, list | tuple):
            listed = ", ".join(map(repr, given))
            raise FormulaCallError(f"Each formula is an argument of its own. Write `{listed}`.")


class FormulaCallError(FormulaError, CallError):
    """Something else stands in the place of a formula."""
