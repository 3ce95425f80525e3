"""The words that capture records use for their columns, for the sexes, and for death."""

import re

from ddpop.data import names


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


IDS = (
    names.COLUMNS["id"]
    | {
        mark + number
        for mark in _words("ring band tag metalring pit pittag transponder identification")
        for number in ("", "no", "nr", "num", "number", "nummer", "id", "code")
    }
    - {"identification"}
    | _words("bague anilla anello indid idindividual organismid")
)
DATES = _words("datum fecha data dato datetime timestamp")
DATES_OF_OTHER_THINGS = _words(
    "birth born hatch hatching hatched lay laying fledge death dead died entry entered modified "
    "created updated accuracy precision"
)
MONTHS = _words("mon mo mm monat mois mes mese maand")
DEAD = _words("dead died death founddead isdead deadrecovery recovereddead mortality mort dood")
DEATH_YEARS = {
    form.format(when)
    for when in ("year", "date")
    for form in ("death{}", "{}ofdeath", "{}dead", "dead{}", "{}died", "{}founddead")
}
ALIVE = _words("live isalive living")
STATUSES = _words(
    "condition status state fate outcome type event eventtype recordtype encountertype "
    "capturetype findingcondition birdcondition presentcondition conditioncode recovered "
    "recovery zustand etat estado"
)
SPECIES = _words(
    "speciescode speciesname speciesid spec sp spp taxon scientificname commonname euringcode "
    "speciesbyscheme speciesconcluded art espece especie specie soort"
)
COUNTING = _words("n num count counts total freq frequency animals birds individuals anzahl")
# Columns of whole numbers that plainly do not count animals.
COVARIATES = _words(
    "id row index mass weight wt wing tarsus bill length len svl tail fat condition score year "
    "cohort age date day month site plot nest box territory colony area group sex species code "
    "clutch brood litter ring band tag elevation altitude x y lat lon first last"
)
NO_ID = _words(
    "unknown unk unringed unbanded unmarked untagged noring noband notag noid unread unreadable "
    "missing none null nan unberingt"
)
NO_SEX = _words("u unk unknown unsexed undetermined")

_DEAD = _words(
    "dead died death deceased killed shot hunted harvested roadkill predated depredated drowned "
    "mortality carcass corpse euthanised euthanized tot totfund mort morte muerto morto dood"
)
DEATH = re.compile("|".join(sorted(_DEAD)), re.IGNORECASE)
_DOUBT = _words("not no non nearly almost presumed presumably possibly probably mate partner")
_ALIVE_BESIDE_DEAD = _words("alive live released chick chicks brood young")
_ALIVE = _words(
    "alive live living healthy good ok released new ringed ringing banded banding marked marking "
    "capture captured caught recapture recaptured recap retrap retrapped control controlled seen "
    "sighted sighting resighted resighting observed breeder breeding nonbreeder lebend vivant "
    "vivo levend a l n r c s"
)
_SEXES = {
    "female": _words(
        "f fem female females hen hens w weibchen weiblich femelle femelles h hembra hembras "
        "femmina femmine femea femeas v vrouw vrouwtje hona honor hunn naaras samica"
    ),
    "male": _words(
        "m mal male males cock cocks mannchen maennchen mannlich maennlich macho machos maschio "
        "maschi man mannetje hane hanar hann koiras samiec"
    ),
}
_SEX_SIGNS = {"\N{FEMALE SIGN}": "female", "\N{MALE SIGN}": "male"}


def sex(label: str) -> str | None:
    """The sex that a label plainly means, "female" or "male"."""
    word = "" if "?" in label else names.simplify(label)
    return next((name for name, words in _SEXES.items() if word in words), _SEX_SIGNS.get(label))


def words_in(text: str) -> set[str]:
    """The words of a heading or a remark, also where capitals alone divide them."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:500])
    return set(map(names.simplify, re.findall(r"[^\W\d_]+", spaced)))


def fate(text: str) -> str | None:
    """What a status says of an animal: "dead", "alive", or None if that is unclear."""
    said = words_in(text)
    if said & _DEAD:
        return None if said & _DOUBT or said & _ALIVE_BESIDE_DEAD else "dead"
    return "alive" if said & _ALIVE else None


def mentions_death(text: str) -> bool:
    return not _DEAD.isdisjoint(words_in(text))
