"""A study's folder: `study.json` says what it is, and each replicate has a JSON file."""

import json
import os
import re
from pathlib import Path
from typing import Any

from ddpop.errors import StorageError
from ddpop.files import atomic_path
from ddpop.simulation.scenario import Scenario

FORMAT = 3  # 2 added verdicts, sites, and long-lived and hunted populations; 3 any life cycle
_PLAN = "study.json"
_REPLICATE = re.compile(r"replicate-([0-9]+)\.json")
_RECORD_KEYS = {"replicate", "seed", "error", "estimates"}


class Folder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser()

    @property
    def counts_verdicts(self) -> bool:
        """A new folder does. One that has been begun goes on as it began."""
        return not (self.path / _PLAN).is_file() or self.plan()["verdicts"]

    @property
    def retries(self) -> bool:
        """Likewise, whether an unhealthy fit may be sampled again."""
        return not (self.path / _PLAN).is_file() or self.plan()["retries"]

    def claim(self, plan: dict[str, Any]) -> None:
        """Make this the folder of `plan`, unless it holds something else."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            names = [file.name for file in self.path.iterdir() if not file.name.startswith(".")]
        except OSError as error:
            raise StorageError(f"Cannot use '{self.path}' as a folder: {error.strerror}.") from None
        if _PLAN in names:
            begun = self.plan()
            # Settings that came after the folder was begun take their defaults.
            begun["scenario"] = Scenario.from_dict(begun["scenario"]).to_dict()
            if difference := _difference(begun, plan):
                raise StorageError(
                    f"'{self.path}' holds another study: {difference}. "
                    "Name a new folder, or use the same settings to resume."
                )
        elif names:
            raise StorageError(f"'{self.path}' holds other files. Name a new or empty folder.")
        else:
            self._write(_PLAN, plan)

    def plan(self) -> dict[str, Any]:
        if not (self.path / _PLAN).is_file():
            raise StorageError(f"'{self.path}' is not a study's folder: it has no {_PLAN}.")
        plan = self._read(_PLAN, {"scenario", "seed", "estimators"}, "Restore it, or start anew.")
        return {"verdicts": False, "retries": False, **plan}

    def records(self) -> dict[int, dict[str, Any]]:
        """The finished replicates, by number."""
        records = {}
        for file in self.path.iterdir():
            if match := _REPLICATE.fullmatch(file.name):
                record = self._read(file.name, _RECORD_KEYS, "Delete it to have it run again.")
                if record["replicate"] != int(match[1]):
                    raise StorageError(f"'{file}' holds another replicate. Delete it.")
                records[int(match[1])] = record
        return records

    def store(self, record: dict[str, Any]) -> None:
        self._write(f"replicate-{record['replicate']:04d}.json", record)

    def _write(self, name: str, contents: dict[str, Any]) -> None:
        text = json.dumps({"format": FORMAT, **contents}, indent=1, allow_nan=False)
        with atomic_path(self.path / name) as temporary:
            temporary.write_text(text, encoding="utf-8")

    def _read(self, name: str, keys: set[str], fix: str) -> dict[str, Any]:
        file = self.path / name
        try:
            contents = json.loads(file.read_text(encoding="utf-8"))
            if contents.pop("format") > FORMAT:
                raise StorageError(f"'{file}' was written by a later ddpop. Upgrade to read it.")
            if missing := keys - set(contents):
                raise KeyError(*missing)
        except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            raise StorageError(f"'{file}' is damaged ({error!r}). {fix}") from None
        return contents


def _difference(old: Any, new: Any, place: str = "") -> str | None:
    """The first setting that differs, in words."""
    if isinstance(old, dict) and isinstance(new, dict):
        keys = [key for key in {**old, **new} if key != "title"]
        found = (_difference(old.get(key), new.get(key), f"{place} {key}") for key in keys)
        return next(filter(None, found), None)
    return None if old == new else f"its{place} is {old!r:.80}, not {new!r:.80}"
