"""The words that field records use for the sexes, and for the fates of animals."""

import re

from ddpop.data import names
from ddpop.data.names import words, words_in

NO_SEX = words("u unk unknown unsexed undetermined")
FATES = ("alive", "dead", "lost", "missing")

_DEAD = words(
    "dead died death deceased killed shot hunted harvested roadkill predated depredated drowned "
    "mortality carcass corpse euthanised euthanized tot totfund mort morte muerto morto dood"
)
DEATH = re.compile("|".join(sorted(_DEAD)), re.IGNORECASE)
_DOUBT = words("not no non nearly almost presumed presumably possibly probably mate partner")
_ALIVE = words("alive live living healthy released survived lebend vivant vivo levend")
_ENCOUNTERS = words(
    "good ok new ringed ringing banded banding marked marking tagged collared capture captured "
    "caught recapture recaptured recap retrap retrapped control controlled seen sighted sighting "
    "resighted resighting observed breeder breeding nonbreeder a l n r c s"
)
# Whole phrases, since "lost" in "ring lost" says nothing of the animal.
_PHRASES = {
    **dict.fromkeys(words("lost lostoncapture notreleased incaptivity censored"), "lost"),
    **dict.fromkeys(words("collarfailure collarfailed collardropped droppedcollar"), "lost"),
    **dict.fromkeys(words("harvest predation poached starved starvation"), "dead"),
    **dict.fromkeys(words("missing notfound notseen notheard"), "missing"),
}
_SEXES = {
    "female": words(
        "f fem female females hen hens w weibchen weiblich femelle femelles h hembra hembras "
        "femmina femmine femea femeas v vrouw vrouwtje hona honor hunn naaras samica"
    ),
    "male": words(
        "m mal male males cock cocks mannchen maennchen mannlich maennlich macho machos maschio "
        "maschi man mannetje hane hanar hann koiras samiec"
    ),
}
_SEX_SIGNS = {"\N{FEMALE SIGN}": "female", "\N{MALE SIGN}": "male"}


def sex(label: str) -> str | None:
    """The sex that a label plainly means, "female" or "male"."""
    word = "" if "?" in label else names.simplify(label)
    return next((name for name, own in _SEXES.items() if word in own), _SEX_SIGNS.get(label))


def fate(text: str) -> str | None:
    """Which of `FATES` a status means, or None if that is unclear."""
    said = words_in(text)
    if phrase := _PHRASES.get(names.simplify(text)):
        return phrase
    if not said or said & _DOUBT or "?" in text:
        return None
    if said & _DEAD:
        return None if said & (_ALIVE | words("chick chicks brood young nest eggs")) else "dead"
    return "alive" if said & _ALIVE or said <= _ENCOUNTERS else None


def mentions_death(text: str) -> bool:
    return not _DEAD.isdisjoint(words_in(text))


def says_alive(text: str) -> bool:
    return not _ALIVE.isdisjoint(words_in(text))


def is_stage(text: str) -> bool:
    """Whether a word for a live encounter also says what the animal was."""
    return "breed" in text.lower()
