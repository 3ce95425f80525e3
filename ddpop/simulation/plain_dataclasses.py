"""Making and showing the dataclasses in which users state a simulation."""

from collections.abc import Mapping
from dataclasses import MISSING, fields
from typing import Any

from ddpop.errors import ModelError, did_you_mean


class Terse:
    """Gives a dataclass a repr without the settings that are at their defaults."""

    def __repr__(self) -> str:
        shown = []
        for spec in fields(self):  # type: ignore[arg-type]
            value = getattr(self, spec.name)
            value = dict(value) if isinstance(value, Mapping) else value
            if value not in (spec.default, {}):
                shown.append(f"{spec.name}={value!r}")
        return f"{type(self).__name__}({', '.join(shown)})"


def build(kind: Any, given: Mapping[str, Any]) -> Any:
    """A dataclass from fields that a user wrote, with a hint for a misspelt one."""
    for name in given:
        if name not in kind.__dataclass_fields__:
            hint = did_you_mean(str(name), kind.__dataclass_fields__)
            raise ModelError(f"A {kind.__name__} has no setting '{name}'.{hint}")
    for name, spec in kind.__dataclass_fields__.items():
        if spec.default is spec.default_factory is MISSING and name not in given:
            raise ModelError(f"A {kind.__name__} needs `{name}`.")
    return kind(**given)
