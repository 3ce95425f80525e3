"""Rate classes, and the strata of sex and site in which each has a series of its own."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

from ddpop.ages import AgeClass

OF_OBSERVATION = ("recapture", "recovery", "detection", "residency", "reporting")
# Stan knows these by their own names. Any other name is the user's, and gets an ending.
_OURS = {
    *OF_OBSERVATION,
    *("survival", "fecundity", "maturation", "fidelity", "movement", "sex_ratio", "count"),
    *("immigrants", "immigration_rate", "growth", "recruitment", "seniority"),
    *("nest_success", "brood_size", "brood_dispersion", "harvest"),
}


@dataclass(frozen=True)
class Stratum:
    """A sex at one of some linked sites. What the model does not tell apart is None."""

    site: str | None = None
    sex: str | None = None
    destination: str | None = None  # of movement
    sites: tuple[str, ...] = field(default=(), compare=False)  # all of them, to number these

    def label(self, name: str) -> str:
        name += f" ({self.sex})" if self.sex else ""
        if self.destination:
            return f"{name} from {self.site} towards {self.destination}"
        return f"{name} at {self.site}" if self.site else name

    @property
    def suffix(self) -> str:
        """Of Stan's variables."""
        places = zip(("at", "to"), filter(None, (self.site, self.destination)), strict=False)
        numbers = "".join(f"_{word}_{self.sites.index(site) + 1}" for word, site in places)
        return (f"_{self.sex}" if self.sex else "") + numbers

    @property
    def unsexed(self) -> "Stratum":
        return replace(self, sex=None)


@dataclass(frozen=True)
class RateClass:
    """A class of a rate, such as `survival[0]`; or several classes that share a coefficient."""

    rate: str
    bare: str  # the label, short of the stratum
    stem: str = field(compare=False)  # and so the Stan variable
    ages: AgeClass | None = field(default=None, compare=False)  # of the animals that it acts on
    stratum: Stratum = Stratum()

    @classmethod
    def of(cls, rate: str, name: object = "", ages: AgeClass | None = None) -> "RateClass":
        stem = rate if rate in _OURS else f"{identifier(rate)}_rate"
        if name == "":
            return cls(rate, rate, stem, ages)
        return cls(rate, f"{rate}[{name}]", f"{stem}_{identifier(str(name))}", ages)

    @classmethod
    def shared_by(cls, classes: Sequence["RateClass"], are_all: bool) -> "RateClass":
        if len(classes) == 1:
            return classes[0]
        whole = cls.of(classes[0].rate, "" if are_all else ",".join(c.name for c in classes))
        return replace(whole, stem=f"{cls.of(whole.rate).stem}_shared")

    @classmethod
    def spanning(cls, classes: Sequence["RateClass"]) -> "RateClass":
        """Several classes together, named by their range of ages if they have one."""
        ages = [own.ages for own in classes if own.ages and own.name == str(own.ages)]
        if len(ages) < len(classes) or any(a.last != b.first - 1 for a, b in pairwise(ages)):
            return cls.shared_by(classes, are_all=False)
        whole = AgeClass(ages[0].first, ages[-1].last)
        return cls.of(classes[0].rate, whole, whole)

    @property
    def name(self) -> str:
        """What stands in the brackets."""
        return self.bare.removeprefix(self.rate)[1:-1]

    @property
    def label(self) -> str:
        return self.stratum.label(self.bare)

    @property
    def variable(self) -> str:
        return self.stem + self.stratum.suffix

    def at(self, stratum: Stratum) -> "RateClass":
        return replace(self, stratum=stratum)


def identifier(name: str) -> str:
    """A user's name in ASCII letters and digits, which is all of it that reaches Stan."""
    name = re.sub(r"(?<=\d):(?=\d)", "to", name).replace("+", "plus")
    first, *others = re.split(r"[\W_]+", name)
    name = first + "".join(word[:1].upper() + word[1:] for word in others)
    return "".join(c if c.isascii() else f"u{ord(c):x}" for c in name)
