"""The words that people use for the columns that all tables share, for ages and for gaps."""

import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache

from ddpop.ages import AgeClass

AgeCodes = Mapping[str, AgeClass | None]  # by folded code


def words(text: str) -> frozenset[str]:
    return frozenset(text.split())


COLUMNS = {
    "year": words("years yr season jahr annee ano anno jaar occasion time t"),
    "date": words("datum fecha data dato datetime timestamp"),
    "month": words("mon mo mm monat mois mes mese maand"),
    "age": words("ages ageclass class stage ageatmarking markingage femaleage alter agecode"),
    "sex": words("gender geschlecht sexe sexo sesso geslacht sexcode"),
    "site": words("sites siteid sitename sitecode"),
    "species": words(
        "speciescode speciesname speciesid spec sp spp taxon scientificname commonname euringcode "
        "speciesbyscheme speciesconcluded art espece especie specie soort"
    ),
}
SITES = COLUMNS["site"] | words("site colony area studyarea plot location population region island")
# `Data.save` adds this column where sites could otherwise be read as one population.
SITES_APART = "sites_apart"

_AGES = {
    "0": words(
        "j juv juvs juvenile juveniles young nestling nestlings chick chicks fledgling "
        "fledglings pullus hy yoy"
    ),
    "1": words("yearling yearlings sy"),
    "1+": words("a ad ads adult adults ahy"),
    "2+": words("asy"),
}
ADULT_WORDS = _AGES["1+"] - {"ahy"}


def _codes(text: str) -> dict[str, AgeClass | None]:
    pairs = (entry.split("=") for entry in text.split())
    return {code: None if age == "?" else AgeClass.parse(age) for code, age in pairs}


# Both schemes count calendar years from hatching. docs/captures.md cites their tables.
AGE_SCHEMES: dict[str, AgeCodes] = {
    "euring": _codes(
        "0=? 2=? 2j=? 1=0 1j=0 3=0 3j=0 4=1+ 5=1 6=2+ 7=2 8=3+ 9=3 "
        "a=4+ b=4 c=5 d=6 e=7 f=8 g=9 h=10"
    ),
    "bbl": _codes("0=? 1=1+ 2=0 3=0 4=0 l=0 5=1 6=2+ 7=2 ty=2 8=3+ aty=3+"),
}

MISSING = words("na n/a n.a. n.a #n/a #na #nv <na> nan null none nil missing nd n.d. . - -- ?") | {
    "",
    "\N{EN DASH}",
    "\N{EM DASH}",
}
UNKNOWN_AGES = MISSING | {"unknown", "unk", "u"}

_YEAR_COLUMN = re.compile(r"(?:x|y|yr|year|v|t|occ|occasion)?[ ._]?([0-9]{1,4})(?:\.0)?")
_SEASON = re.compile(r"([0-9]{4}) ?[-/_.\N{EN DASH}] ?([0-9]{4}|[0-9]{1,2})")


@lru_cache(maxsize=4096)
def simplify(name: str) -> str:
    """A name without its letter case, accents, punctuation or bracketed unit."""
    bare = re.sub(r"(?<=.)[(\[][^()\[\]]*[)\]]\s*$", "", name[:200])
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", bare).casefold()))


def words_in(text: str) -> set[str]:
    """The words of a heading or a remark, also where capitals alone divide them."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:500])
    return set(map(simplify, re.findall(r"[^\W\d_]+", spaced)))


def fold(label: str) -> str:
    """What a label has in common with its typing errors of case, spacing and full stop."""
    return " ".join(unicodedata.normalize("NFKC", label).casefold().split()).rstrip(".")


def year_of_column(name: str) -> int | None:
    """The year in a heading such as `1990`, `1990-91`, or R's `X1990`."""
    match = _YEAR_COLUMN.fullmatch(name.lower())
    return int(match[1]) if match else year_of_season(name.lower().removeprefix("x"))


def year_of_season(text: str) -> int | None:
    """The first year of a season such as `1990-91` or `1990/1991`."""
    match = _SEASON.fullmatch(text)
    return int(match[1]) if match and str(int(match[1]) + 1).endswith(match[2]) else None


def age_class(text: str) -> AgeClass:
    """Read an age as people write it. Raises ValueError."""
    word = fold(text)
    for label, own in _AGES.items():
        if word in own:
            return AgeClass.parse(label)
    word = re.sub(r"^(?:>=|≥)\s*([0-9]+)$", r"\1+", word)
    word = re.sub(r"^([0-9]+)[ _]?plus$", r"\1+", word)
    return AgeClass.parse(re.sub(r"^([0-9]+)[.,]0+$", r"\1", word))
