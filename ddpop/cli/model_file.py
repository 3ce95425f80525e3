"""model.toml: the arguments of `read_data`, `ipm` or `pradel`, and `fit`, in one flat file."""

import inspect
import os
import re
import tomllib
import unicodedata
from collections.abc import Callable
from pathlib import Path
from typing import Any

import ddpop
from ddpop.cli.invocation import command_line
from ddpop.errors import DataError, ModelError, did_you_mean
from ddpop.files import decode

_FAMILIES = ("ipm", "pradel", "state_space")
_OWN_KEYS = ("model", "data", "formulas")
_SET_BY_THE_COMMAND = ("file", "progress")
_OTHER_FILES = {
    (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"): "a workbook",
    (b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"RDX"): "an R data file",
}
_ALSO_COLUMNS = ("group", "groups", "model", "data", "stages", "histories")
_OPTION = r"\b(\w+)=(\{(?:[^{}]|\{[^{}]*\})*\})"  # such as where={...}, or recode={...: {...}}
_TABLE_SUFFIXES = (".csv", ".tsv", ".inp")


def read_model_file(path: Path) -> tuple["ddpop.Model", dict[str, Any]]:
    """The model that a file describes, and its arguments for `Model.fit`."""
    _check_is_not_data(path)
    entries = read_toml(path)
    family = entries.get("model", "ipm")
    if family not in _FAMILIES:
        raise ModelError(f'{path}: model must be "ipm", "pradel" or "state_space", not {family!r}.')
    build = getattr(ddpop, family)

    groups = [_keywords(function) for function in (ddpop.read_data, build, ddpop.Model.fit)]
    _check_keys(path, entries, [*_OWN_KEYS, *(key for group in groups for key in group)])
    reading, building, fitting = (
        {key: entries[key] for key in group if key in entries} for group in groups
    )

    place, formulas = entries.get("data"), entries.get("formulas")
    if not isinstance(place, str) or not place.isprintable():
        raise ModelError(
            f'{path}: say where the data are with a line such as data = "my/folder", '
            "above any [table]. Write / between folders, also on Windows."
        )
    formulas = [formulas] if isinstance(formulas, str) else formulas
    if not isinstance(formulas, list) or not all(isinstance(text, str) for text in formulas):
        raise ModelError(
            f'{path}: give the formulas as a list, such as formulas = ["survival ~ density(N)"].'
        )
    try:
        data = ddpop.read_data(path.parent / Path(place).expanduser(), **reading)
    except DataError as error:
        raise DataError(re.sub(_OPTION, _as_toml, str(error))) from None
    return build(*formulas, data=data, **building), fitting


def read_toml(path: Path) -> dict[str, Any]:
    try:
        text, encoding = decode(path.read_bytes())
    except OSError as error:
        raise ModelError(f"Cannot read '{path}': {error.strerror}.") from error
    if not encoding:
        raise ModelError(f"{path} is not a text file. Save it as UTF-8.")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        _check_typography(path, text, str(error))
        raise ModelError(
            f"{path} is not valid TOML: {error}. Text and the names of priors go in quotes, "
            "and paths take / between folders."
        ) from error


def _check_is_not_data(path: Path) -> None:
    try:
        with path.open("rb") as file:
            start = file.read(8)
    except OSError:  # a folder, or else read_toml says why
        start = b""
    if start.startswith(b"\x89HDF"):
        raise ModelError(
            f"{path} is a stored fit, not a model file. For its report, run: "
            f"{command_line('report', path.as_posix())}"
        )
    kinds = [kind for starts, kind in _OTHER_FILES.items() if start.startswith(starts)]
    kinds += ["a folder"] * os.path.isdir(path)  # noqa: PTH112 (Path.is_dir raises on an overlong name)
    kinds += ["a table"] * (bool(start) and path.suffix.lower() in _TABLE_SUFFIXES)
    if kinds:
        raise ModelError(
            f"{path} is {kinds[0]}, not a model file. `ddpop fit` takes a TOML file with the "
            f'formulas and a line such as data = "{path.name}"; `ddpop init` writes an example.'
        )


def _check_typography(path: Path, text: str, error: str) -> None:
    """Web pages and word processors bring spaces and quotes that only look like TOML's."""
    place = re.search(r"line ([0-9]+), column ([0-9]+)", error)
    if not place:
        return
    line = text.split("\n")[int(place[1]) - 1]
    for character in line[int(place[2]) - 1 :][:1]:
        kind = unicodedata.category(character)
        if kind in ("Zs", "Cf", "Pi", "Pf", "Ps") and not character.isascii():
            plain = "an ordinary space" if kind in ("Zs", "Cf") else 'straight quotes (")'
            raise ModelError(
                f"{path}, {place[0]}: a {unicodedata.name(character).lower()} is not valid TOML. "
                f"It often comes with pasted text; type {plain} in its place."
            )


def _as_toml(option: re.Match[str]) -> str:
    """A fix that a message gives in Python, as it is written in a model file."""
    entries = re.sub(r"(['\"0-9]): ", r"\1 = ", option[2]).replace("= None", "= false")
    return f"{option[1]} = {entries}"


def _keywords(function: Callable[..., Any]) -> list[str]:
    return [
        name
        for name, parameter in inspect.signature(function).parameters.items()
        if parameter.default is not parameter.empty
        and name not in (*_OWN_KEYS, *_SET_BY_THE_COMMAND)
    ]


def _check_keys(path: Path, entries: dict[str, Any], known: list[str]) -> None:
    for key in entries:
        if key not in known:
            raise ModelError(
                f"{path}: there is no setting '{key}'.{did_you_mean(key, known)} "
                f"The settings are: {', '.join(known)}."
            )
    for name, table in entries.items():
        for key in table if isinstance(table, dict) else ():
            # A column may share the name of a setting, as `group` does.
            if key in known and (name == "priors" or key not in _ALSO_COLUMNS):
                raise ModelError(
                    f"{path}: '{key}' stands below [{name}], so it reads as part of that. "
                    "Move it above."
                )
