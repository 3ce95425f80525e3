"""The words that capture records use for their columns, for the sexes, and for death."""

from ddpop.data import names


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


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
