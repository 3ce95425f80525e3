"""The names of rates, sizes and coefficients in words, for pictures, reports and conclusions."""

import re
from dataclasses import dataclass

from ddpop.ages import AgeClass
from ddpop.formula import DensityTerm
from ddpop.formula.terms import RESPONSE
from ddpop.models.description import Description
from ddpop.rates.coefficients import owner_and_term

_NAMES = {
    "N": "breeding females",
    "index": "relative size",
    "total": "all females",
    "nonbreeders": "non-breeding females",
    "recruits": "local recruits",
    "survivors": "surviving females",
    "arrivals": "arriving females",
    "immigrants": "expected immigrants",
    "immigration_rate": "immigration rate",
    "growth": "population growth",
    "count": "count error",
}
_UNITS = {
    "fecundity": "young per female",
    "immigration_rate": "per resident",
    "recruitment": "per capita",
    "brood_size": "young per successful brood",
}
_LABEL = re.compile(r"(\w+)(?:\[(.*)\])?", re.DOTALL)
# The word in prose, and not in code such as (1|year), C(year), ~ year or year=1990
_YEAR = re.compile(r"(?<![\w|(:'])(?<![~+*] )([Aa] )?([Yy])ear(s|ly)?(?![\w=]|\)| ==)")


@dataclass(frozen=True)
class Words:
    """Names are in lower case, for the middle of a sentence."""

    model: Description

    def name(self, label: str) -> str:
        """A rate or a size: `survival[0]` is first-year survival."""
        if label in self.model.strata:
            bare, stratum = self.model.strata[label]
            bare, word, there = re.fullmatch(
                r"(.*?)(?: (to|towards) (.*))?", bare, re.DOTALL
            ).groups("")  # type: ignore[union-attr]
            start = f" {'from' if bare.startswith('movement') else 'at'} {stratum.site}"
            ends = f"{start} {word} {there}" if word else start
            return (
                self.name(bare)
                + f" of {stratum.sex}s" * bool(stratum.sex)
                + ends * bool(stratum.site)
            )
        if label.endswith("[male]") or label == "males":
            return self.name(label.removesuffix("[male]").replace("males", "N")).replace(
                "female", "male"
            ) + " (males)" * (not label.startswith(("males", "N[", "total", "nonbreeders[")))
        if not (match := _LABEL.fullmatch(label)) or " + " in label:
            return label
        if label == "N" and self.model.animals != "females":
            return "population size"
        base, detail = match.groups()
        is_own = base == "growth" != self.model.growth_name
        name = base if is_own else _NAMES.get(base, base.replace("_", " "))
        if detail is None:
            return name
        if base in ("detection", "count") or not re.fullmatch(r"[0-9:+,]+", detail):
            return f"{name} ({detail})"
        classes = [AgeClass.parse(part) for part in detail.split(",")]
        if base == "N":
            return f"females aged {_ages(classes[0])}"
        if len(classes) > 1:
            return f"{name} at ages {', '.join(map(str, classes))}"
        return self._of_class(name, classes[0])

    def _of_class(self, name: str, ages: AgeClass) -> str:
        if ages == AgeClass(0, 0):
            return f"first-year {name}"
        is_adult = ages == AgeClass(1, None) and "nonbreeders" not in self.model.size_names
        if ages.last is None:
            return f"adult {name}" if is_adult else f"{name} from age {ages.first}"
        return f"{name} at age{'s' * (ages.last > ages.first)} {_ages(ages)}"

    def title(self, label: str) -> str:
        return sentence(self.name(label))

    def axis(self, label: str) -> str:
        """The title, with the unit where that is not plain."""
        unit = self.model.size_unit if label == self.model.size else None
        unit = unit or _UNITS.get(re.split(r"[\[ ]", label)[0])
        return f"{self.title(label)} ({unit})" if unit else self.title(label)

    def density(self, density: DensityTerm) -> str:
        """The size that a density term reads, without its transforms."""
        is_total = density.animals == "N"
        name = self.name(self.model.size if is_total else density.animals)
        name += f" per {density.per}" if density.per else ""
        return name + " at the destination" * density.at_destination + self.earlier(density.lag)

    def earlier(self, lag: int) -> str:
        steps = f"{abs(lag)} {self.model.time_step}{'s' * (abs(lag) > 1)}"
        return f", {steps} {'earlier' if lag > 0 else 'later'}" if lag else ""

    def term(self, term: str) -> str:
        """What a coefficient is, such as `slope on log breeding females`."""
        if term == "Intercept":
            return "intercept"
        if grouping := re.fullmatch(r"sd\((year|site|site:year)\)", term):
            step = self.model.time_step
            between = {"year": f"{step}s", "site": "sites", "site:year": f"a site's {step}s"}
            return f"sd between {between[grouping[1]]}"
        for density in (m.density for m in self.model.measures if m.density.label == term):
            transforms = "scaled " * density.scale + "log " * density.log
            return f"slope on {transforms}{self.density(density)}"
        if term == "ar(1)":
            return f"correlation between successive {self.model.time_step}s"
        return {"year": "trend", RESPONSE: "response to capture"}.get(term, term)

    def coefficient(self, name: str) -> str:
        owner, term = owner_and_term(name)
        return f"{self.name(owner)}: {self.term(term)}"

    def prose(self, text: str) -> str:
        """Sentences that were written for years, in the model's own steps of time."""
        return in_steps(text, self.model.time_step)


def sentence(words: str) -> str:
    """With a capital, and the rest as it is."""
    return words[:1].upper() + words[1:]


def in_steps(text: str, step: str) -> str:
    def reworded(match: re.Match[str]) -> str:
        article, initial, ending = match.groups("")
        words = f"{step}-specific" if ending == "ly" else step + ending
        words = sentence(words) if initial == "Y" else words
        return f"{article[0]}n {words}" if article else words

    return text if step == "year" else _YEAR.sub(reworded, text)


def _ages(ages: AgeClass) -> str:
    if ages.last is None:
        return f"{ages.first} or more"
    return str(ages).replace(":", " to ")
