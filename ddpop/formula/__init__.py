"""Text to terms and priors. Knows nothing of Stan or of any life cycle."""

from ddpop.formula.columns import Design
from ddpop.formula.parse import parse_formula
from ddpop.formula.priors import Prior, parse_prior
from ddpop.formula.terms import Covariate, DensityTerm, Formula, Grouping, Span, Term

__all__ = [
    "Covariate",
    "DensityTerm",
    "Design",
    "Formula",
    "Grouping",
    "Prior",
    "Span",
    "Term",
    "parse_formula",
    "parse_prior",
]
