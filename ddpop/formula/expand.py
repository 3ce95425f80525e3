"""Let formulaic expand `+ - : * / ^` into terms, once every factor has been checked."""

from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser
from formulaic.parser.algos.tokenize import tokenize
from formulaic.parser.types import ASTNode, Token

from ddpop.formula.factors import named_covariate, read_factor
from ddpop.formula.terms import Factor, Span, Term

MOST_TERMS = 200


def expand_terms(span: Span, text: str, intercept: bool) -> list[Term]:
    """The terms of `text`, which is `span` with some stretches blanked out."""
    parser = DefaultFormulaParser(include_intercept=intercept, feature_flags=set())
    try:
        factors, skeleton = _replace_factors(span, text)
        if _most_terms(parser.get_ast(skeleton), span) > MOST_TERMS:
            raise span.error(f"This expands to more than {MOST_TERMS} terms.")
        expanded = [[factor.expr for factor in term.factors] for term in parser.get_terms(skeleton)]
    except (FormulaicError, RecursionError, ValueError, TypeError, StopIteration):
        raise span.error(
            "These terms cannot be read. Join them with +, or with : or * for an interaction."
        ) from None
    terms = []
    for names in expanded:
        if names != ["1"] and not set(names) <= set(factors):
            raise span.error("A number cannot be part of a term. For a product, write I(2 * x).")
        terms.append(Term(tuple(factors[name] for name in names if name != "1")))
    for factor in factors.values():
        if not any(factor in term.factors for term in terms):
            raise factor.span.error("This is not part of any term. Add it with +, or leave it out.")
    return terms


def _replace_factors(span: Span, text: str) -> tuple[dict[str, Factor], str]:
    """Swap each factor for a placeholder, so that formulaic's parser sees no user's text."""
    placeholders: dict[Factor, str] = {}
    pieces: list[str] = []
    previous: Token | None = None
    for token in tokenize(text):
        place = span.within(token.source_start or 0, (token.source_end or 0) + 1)
        is_operand = token.kind not in (Token.Kind.OPERATOR, Token.Kind.CONTEXT)
        is_joined = not previous or previous.kind is Token.Kind.OPERATOR or previous.token == "("
        if is_operand and not is_joined:
            raise place.error("A + is missing before this.")
        if token.kind is Token.Kind.NAME:
            factor: Factor = named_covariate(token.token, place)
        elif token.kind is Token.Kind.PYTHON:
            factor = read_factor(place.find(token.token))
        else:
            pieces.append(_symbol(token, place))
            previous = token
            continue
        pieces.append(placeholders.setdefault(factor, f"factor{len(placeholders)}"))
        previous = token
    return {name: factor for factor, name in placeholders.items()}, " ".join(pieces)


def _symbol(token: Token, place: Span) -> str:
    if token.token in ("+", "-", ":", "*", "/", "^", "**", "(", ")", "in"):
        return "%in%" if token.token == "in" else token.token
    if token.token in ("0", "1", "2", "3", "4", "+-"):
        return token.token
    if "|" in token.token:
        raise place.error("Write a random effect in brackets, as a term of its own: + (1|year).")
    raise place.error(f"'{token.token}' has no meaning here.")


def _most_terms(node: ASTNode | Token | None, span: Span) -> int:
    """An upper bound on the number of terms, found without expanding them."""
    if not isinstance(node, ASTNode):
        return 1
    sizes = [_most_terms(argument, span) for argument in node.args]
    if node.operator.symbol in ("+", "-"):
        return sum(sizes)
    if node.operator.symbol not in ("^", "**"):
        return min((sizes[0] + 1) * (sizes[-1] + 1) - 1, MOST_TERMS + 1)
    power = list(node.args)[-1]
    if sizes[0] == 1 or not (isinstance(power, Token) and power.token in ("2", "3", "4")):
        raise span.find("^").error(
            "In a formula, ^ crosses terms, as in (a + b)^2. "
            "For a square, write I(x^2) or density(N, degree=2)."
        )
    return min(sizes[0] ** int(power.token), MOST_TERMS + 1)
