"""The parts of a parsed formula."""

from dataclasses import dataclass, field

from ddpop.ages import AgeClass
from ddpop.errors import FormulaError

RESPONSE = "previous_capture"
SITE_NAMES = ("site", "group", "sex")  # the last two are for the groups of a Pradel model


@dataclass(frozen=True)
class Span:
    """A stretch of a formula's text, kept so that errors can point at it."""

    source: str
    start: int
    stop: int

    @property
    def text(self) -> str:
        return self.source[self.start : self.stop]

    def within(self, start: int, stop: int | None = None) -> "Span":
        """A part of this span, with surrounding blanks left out."""
        text = self.text[start:stop]
        first = self.start + start + len(text) - len(text.lstrip())
        return Span(self.source, first, first + len(text.strip()))

    def find(self, word: str) -> "Span":
        """The first place where `word` stands in this span, or else the whole span."""
        at = self.text.find(word)
        return self.within(at, at + len(word)) if at >= 0 else self

    def error(self, message: str) -> FormulaError:
        pointer = " " * self.start + "^" * max(1, self.stop - self.start)
        return FormulaError(f"{message}\n    {self.source}\n    {pointer}")


@dataclass(frozen=True)
class YearUse:
    """A part of a factor that reads real years: a comparison, a difference, levels or knots."""

    variables: tuple[tuple[str, int], ...]  # its own names for the year, each with its lag
    test: str | None  # the code of a comparison
    places: tuple[float, ...]  # the years that it names, if it is no comparison


@dataclass(frozen=True)
class Covariate:
    """An allow-listed expression in yearly covariates, such as `scale(rain)`."""

    label: str
    code: str  # the same expression with each variable under its alias
    variables: tuple[tuple[str, int], ...]  # each with the years by which it is lagged
    span: Span = field(compare=False)
    year_uses: tuple[YearUse, ...] = ()


@dataclass(frozen=True)
class DensityTerm:
    """A `density(...)` factor."""

    span: Span = field(compare=False)
    animals: str = "N"  # which are counted, such as `N[2+]` or `total + young`
    ages: tuple[AgeClass, ...] = ()  # those that it names
    at_destination: bool = False  # of movement
    per: str | None = None
    log: bool = False
    scale: bool = False
    lag: int = 0
    degree: int = 1
    threshold: float | None = None
    spline: int = 0

    @property
    def size(self) -> str:
        """What is measured, such as `log(N[2+] / food)`."""
        text = f"({self.animals})" if self.per and " + " in self.animals else self.animals
        text += f" / {self.per}" if self.per else ""
        return f"log({text})" if self.log else text

    @property
    def n_columns(self) -> int:
        return self.degree + self.spline + (self.threshold is not None)

    @property
    def label(self) -> str:
        options = [
            "at=destination" if self.at_destination else "",
            "scale=True" if self.scale else "",
            f"lag={self.lag}" if self.lag else "",
            f"degree={self.degree}" if self.degree > 1 else "",
            f"threshold={self.threshold:.12g}" if self.threshold is not None else "",
            f"spline={self.spline}" if self.spline else "",
        ]
        return f"density({', '.join(filter(None, [self.size, *options]))})"


Factor = Covariate | DensityTerm


@dataclass(frozen=True)
class Term:
    """A product of factors; the intercept has none."""

    factors: tuple[Factor, ...]
    shared: bool = False
    partly_pooled: bool = False
    pooled_by: str = "age"  # or a name of the sites

    @property
    def is_pooled_by_age(self) -> bool:
        return self.partly_pooled and self.pooled_by == "age"

    @property
    def label(self) -> str:
        return ":".join(factor.label for factor in self.factors) or "Intercept"

    @property
    def densities(self) -> tuple[DensityTerm, ...]:
        return tuple(factor for factor in self.factors if isinstance(factor, DensityTerm))

    @property
    def covariates(self) -> tuple[Covariate, ...]:
        return tuple(factor for factor in self.factors if isinstance(factor, Covariate))

    @property
    def names_sites(self) -> bool:
        names = {name for own in self.covariates for name, _ in own.variables}
        return not names.isdisjoint([*SITE_NAMES, "origin", "destination"])


@dataclass(frozen=True)
class Grouping:
    """A random intercept, `(1|by)`, or with `within` one for each site, `(1|site:by)`.

    `ar(1)` is one by year that `has_runs`. Each site has its own.
    """

    by: str
    span: Span = field(compare=False)
    shared: bool = False
    within: str | None = None
    has_runs: bool = False

    @property
    def label(self) -> str:
        return f"{self.within}:{self.by}" if self.within else self.by

    @property
    def is_of_site_years(self) -> bool:
        return self.has_runs or (self.by == "year" and self.within is not None)


@dataclass(frozen=True)
class Formula:
    """One line of a model. Its classes are `ages`, or `named` stages or series of counts."""

    text: str
    rate: str
    ages: tuple[AgeClass, ...]
    left: Span
    terms: tuple[Term, ...]
    groupings: tuple[Grouping, ...]
    named: tuple[str, ...] = ()
    has_response: bool = False  # to capture: a term of the animal, and not of the year

    @property
    def classes(self) -> tuple[str, ...]:
        """Empty when the rate stands bare."""
        return (*map(str, self.ages), *self.named)

    @property
    def densities(self) -> tuple[DensityTerm, ...]:
        return tuple(dict.fromkeys(density for term in self.terms for density in term.densities))

    @property
    def names(self) -> set[str]:
        """The covariates that it reads, and whatever it groups or pools by."""
        factors = [factor for term in self.terms for factor in term.covariates]
        return {
            *(name for factor in factors for name, _ in factor.variables),
            *(name for g in self.groupings for name in (g.by, g.within) if name),
            *(term.pooled_by for term in self.terms if term.partly_pooled),
        }
