"""Read one line of a life cycle, such as `young -> adult: survival[0]`. Nothing is evaluated."""

import re
from dataclasses import dataclass

from ddpop.errors import ModelError
from ddpop.lifecycle.expressions import Expression, Product
from ddpop.rates.strata import RateClass

_LONGEST_NAME = 40
_CLASS = r"\[\s*([\w.+:-]+(?: [\w.+:-]+)*)\s*\]"
_STAGE = rf"\w[\w.]*(?:[ -]\w[\w.]*)*(?:{_CLASS})?"
_ARROW = re.compile(rf"(?P<origin>{_STAGE}) ?(?:->|→) ?(?P<target>{_STAGE}) ?:(?P<right>.*)")
_RATE = re.compile(rf"([^\W\d_]\w*) ?(?:{_CLASS})?")
_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE]-?[0-9]{1,2})?")
_COMPLEMENT = re.compile(r"\( ?1 ?- ?(.*?) ?\)")
_BIRTHS = re.compile(r"births ?\( ?(.*?) ?\)")


@dataclass(frozen=True)
class Line:
    number: int
    text: str
    origin: str
    target: str
    probability: Expression
    births: Expression | None  # the offspring of each female, if the arrow is one of births

    def error(self, message: str) -> ModelError:
        return _error(self.number, self.text, message)


def _error(number: int, text: str, message: str) -> ModelError:
    return ModelError(f"Line {number} of the life cycle: {message}\n    {text[:200]}")


def read_line(number: int, text: str) -> Line:
    text = " ".join(text.split())
    try:
        if not (match := _ARROW.fullmatch(text)):
            raise ValueError(
                "write a stage, ->, a stage, a colon and a product of rates, as in "
                "'young -> adult: survival[young]'."
            )
        for stage in (match["origin"], match["target"]):
            if not re.search(r"[^\W\d_]", stage.partition("[")[0]):
                raise ValueError(
                    f"'{stage}' would be mistaken for an age. Put a letter in its name."
                )
        if long := re.search(rf"[\w. -]{{{_LONGEST_NAME + 1}}}", text.replace("->", ">")):
            raise ValueError(f"'{long[0]}...' is longer than {_LONGEST_NAME} letters. Shorten it.")
        probability, births = _read_product(match["right"])
    except ValueError as error:
        raise _error(number, text, str(error)) from None
    return Line(number, text, match["origin"], match["target"], probability, births)


def _read_product(text: str) -> tuple[Expression, Expression | None]:
    product, births = Product(), None
    for part in (part.strip() for part in re.split(r"\*(?![^(]*\))", text)):
        if inside := _BIRTHS.fullmatch(part):
            if births is not None:
                raise ValueError("an arrow has one births(...) at most.")
            births = Expression((_read_factor(inside[1], is_probability=False),))
        elif inside := _COMPLEMENT.fullmatch(part):
            product *= Expression((_read_factor(inside[1]),)).rest.terms[0]
        else:
            product *= _read_factor(part)
    if both := set(product.factors) & set(product.complements):
        raise ValueError(f"{both.pop().label} cannot both happen and fail. Remove one of the two.")
    if not product.number:
        raise ValueError("this arrow's probability is zero. Remove the line.")
    return Expression((product,)), births


def _read_factor(text: str, is_probability: bool = True) -> Product:
    if _NUMBER.fullmatch(text):
        if is_probability and float(text) > 1:
            raise ValueError(f"{text} is not a probability. For offspring, write births({text}).")
        if not float(text):
            raise ValueError("a factor of zero removes the arrow. Remove the line.")
        return Product(number=float(text))
    if match := _RATE.fullmatch(text):
        return Product((RateClass.of(match[1], match[2] or ""),))
    if not is_probability:
        raise ValueError(
            f"births({text}) must hold one rate or number. Put other factors beside it, as in "
            "'breeding * births(fecundity)'."
        )
    raise ValueError(
        f"{repr(text) if text else 'a factor is missing, or'} is not a rate, (1 - rate), a number "
        "or births(rate). Join those with *, and give each part of a sum a line of its own."
    )
