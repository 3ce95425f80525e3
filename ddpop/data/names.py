"""The words that people use for tables, columns, ages and missing values."""

import re
import unicodedata
from functools import lru_cache

from ddpop.ages import AgeClass


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


COLUMNS = {
    "year": _words("years yr season jahr annee ano anno jaar occasion time t"),
    "age": _words("ages ageclass class stage ageatmarking markingage femaleage alter"),
    "count": _words(
        "counts n number abundance size popsize populationsize population pairs breedingpairs "
        "females census total anzahl"
    ),
    "se": _words("stderr stderror standarderror countse secount"),
    "females": _words("female nfemales mothers broods nbroods nests nnests pairs breeders b"),
    "offspring": _words(
        "noffspring young nyoung fledglings nfledglings fledged chicks juveniles nestlings "
        "broodsize littersize j"
    ),
    "mother": _words(
        "motherid motherring dam damid femaleid idfemale femalering femaleband ringfemale"
    ),
    "site": _words("sites siteid sitename sitecode"),
    "series": _words(""),
    "of": _words(""),
    "at_risk": _words("natrisk nrisk numberatrisk tracked ntracked collared tagged followed n"),
    "deaths": _words("ndeaths died ndied dead ndead mortalities nevent"),
    "rate": _words("parameter vitalrate"),
    "estimate": _words("estimates est mean value"),
    "marked": _words(
        "ringed banded tagged released release cohort yearmarked yearringed yearbanded "
        "markingyear ringingyear bandingyear yearofmarking yearofringing"
    ),
    "ch": _words("history histories capturehistory encounterhistory eh h"),
    "freq": _words("frequency frequencies count n number"),
    "id": _words("animal animalid individual individualid ind bird birdid ring band tag"),
    "group": _words("groups"),
    "sex": _words(""),
    "lost": _words("loss removed lossoncapture"),
    "seen": _words("detected captured caught observed"),
    "date": _words(""),
    "month": _words(""),
    "dead": _words(""),
    "death_year": _words(""),
    "condition": _words(""),
    "alive": _words(""),
    "species": _words(""),
    "oldest_class": _words(""),
    "released": _words("release releaseyear yearreleased yearofrelease releaseoccasion cohort"),
    "never": _words("neverseen neverseenagain neverrecaptured notrecaptured notseen notseenagain"),
}
REMOVAL_COUNT = _words(
    "counts n number removals removed harvest harvested culled taken females anzahl"
)
NEVER_FOUND = COLUMNS["never"] | _words("neverfound notfound neverrecovered notrecovered")
IMMIGRANT_COUNT = _words("counts n number immigrants anzahl")
# The columns that each table's reader looks for.
ROLES = {
    "counts": _words("year date count se series of"),
    "productivity": _words("year date age females offspring mother"),
    "immigrants": _words("year date age count"),
    "removals": _words("year date age count"),
    "fates": _words("year date age at_risk deaths"),
    "estimates": _words("year date rate age estimate se"),
    "recoveries": _words("year marked never"),
    "covariates": _words("year"),
    "marray": _words("year released never"),
    "captures": _words(
        "id year date month age ch freq group sex species lost seen dead alive death_year "
        "condition oldest_class"
    ),
}
# Headers are told from titles by these words, but for those common in titles or in rows.
KNOWN_COLUMNS = IMMIGRANT_COUNT.union(COLUMNS, ["atrisk"], *COLUMNS.values()) - {
    "of",
    "alive",
    "dead",
    "site",
    *COLUMNS["site"],
}
SITES = COLUMNS["site"] | _words(
    "site colony area studyarea plot location population region island"
)
# `Data.save` adds this column where sites could otherwise be read as one population.
SITES_APART = "sites_apart"

TABLES = {
    "counts": _words("count census"),
    "productivity": _words("broods fecundity reproduction"),
    "captures": _words("capture ch histories capturehistories encounters"),
    "immigrants": _words("immigrant immigration"),
    "covariates": _words("covariate"),
    "fates": _words("fate knownfates"),
    "estimates": _words("estimate"),
    "removals": _words("removal"),
}
# The tables that come one for each age, such as `marray_0`, and their arguments in `Data`.
BY_AGE = {"marray": "marrays", "recoveries": "recoveries"}

_AGES = {
    "0": _words(
        "j juv juvs juvenile juveniles young nestling nestlings chick chicks fledgling "
        "fledglings pullus hy yoy"
    ),
    "1": _words("yearling yearlings sy"),
    "1+": _words("a ad ads adult adults ahy"),
    "2+": _words("asy"),
}
ADULT_WORDS = _AGES["1+"] - {"ahy"}

# Odd codes count calendar years from hatching, and even ones give a least age. 0 and 2 tell none.
EURING_AGES: dict[str, AgeClass | None] = {
    **dict.fromkeys(["0", "2", "2j"]),
    **dict.fromkeys(["1", "1j", "3j"], AgeClass(0, 0)),
    **{
        code: AgeClass((i + 1) // 2, None if i % 2 else i // 2)
        for i, code in enumerate("3456789abcdefgh")
    },
}

MISSING = _words("na n/a n.a. n.a #n/a #na #nv <na> nan null none nil missing nd n.d. . - -- ?") | {
    "",
    "\N{EN DASH}",
    "\N{EM DASH}",
}
UNKNOWN_AGES = MISSING | {"unknown", "unk", "u"}

_YEAR_COLUMN = re.compile(r"(?:x|y|yr|year|v|t|occ|occasion)?[ ._]?([0-9]{1,4})(?:\.0)?")
_SEASON = re.compile(r"([0-9]{4}) ?[-/_.\N{EN DASH}] ?([0-9]{4}|[0-9]{1,2})")
_BY_AGE = re.compile(r"(?:(m[ ._-]?arr(?:ay)?s?)|(?:dead[ ._-]?)?recover(?:ies|y))[ ._-]*(.+)")


@lru_cache(maxsize=4096)
def simplify(name: str) -> str:
    """A name without its letter case, accents, punctuation or bracketed unit."""
    bare = re.sub(r"(?<=.)[(\[][^()\[\]]*[)\]]\s*$", "", name[:200])
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", bare).casefold()))


def fold(label: str) -> str:
    """What a label has in common with its slips of case, spacing and full stop."""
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
    for label, words in _AGES.items():
        if word in words:
            return AgeClass.parse(label)
    word = re.sub(r"^(?:>=|≥)\s*([0-9]+)$", r"\1+", word)
    word = re.sub(r"^([0-9]+)[ _]?plus$", r"\1+", word)
    return AgeClass.parse(re.sub(r"^([0-9]+)[.,]0+$", r"\1", word))


def table_named(name: str) -> str | None:
    """The table that a file or sheet holds: `counts`, ..., `marray_1+`, or None."""
    simple = simplify(name)
    for table, synonyms in TABLES.items():
        if simple == table or simple in synonyms:
            return table
    if match := _BY_AGE.fullmatch(name.strip().lower()):
        try:
            return f"{'marray' if match[1] else 'recoveries'}_{age_class(match[2])}"
        except ValueError:
            return None
    return None
