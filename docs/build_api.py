"""Write api.md from the docstrings: python docs/build_api.py"""

import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import ddpop
from ddpop import checks, evidence, wording
from ddpop.data import Captures
from ddpop.dynamics import contributions, forecast_result, longrun, regulating, yields
from ddpop.results import Diagnostics
from ddpop.results.by_site import BySite

PAGE = Path(__file__).with_name("api.md")
WIDTH = 100
INTRODUCTION = """\
# API reference

This page is the whole public interface. `help(ddpop.ipm)` shows the same text in Python. Arguments
after a `*` must be given by name. To change the page, edit the docstrings and run
`python docs/build_api.py`."""

# What the public calls return, but users never import.
RESULTS = (
    Captures,
    Diagnostics,
    wording.Table,
    evidence.Comparison,
    evidence.Conclusion,
    evidence.DensityTest,
    evidence.GrowthRegression,
    checks.CaptureTests,
    checks.PredictiveCheck,
    checks.PriorPredictive,
    contributions.Ltre,
    regulating.Regulation,
    forecast_result.Forecast,
    BySite,
    yields.SustainableYield,
    longrun.Equilibrium,
    longrun.Attractor,
)
# Shared among ddpop's own modules, and so without an underscore, but no promise to users.
INTERNAL = {
    "Density.effect",
    "Filter.accepts",
    "Rate.densities",
    "Rate.from_plain",
    "Scenario.first_sizes",
}
BUILT_BY_USERS = {"Data", "LifeCycle", "MatrixModel", "Scenario", "Rate", "Density", "Filter"}


class Entry(NamedTuple):
    name: str
    thing: Any
    is_member: bool = False

    @property
    def doc(self) -> str:
        """Its own docstring: not an inherited one, nor the one that a dataclass makes up."""
        text = inspect.cleandoc(self.thing.__doc__ or "")
        return "" if text.startswith(f"{self.name.split('.')[-1]}(") else text


def sections() -> dict[str, list[Entry]]:
    """Everything public, once, under its shortest name."""
    top = _exports(ddpop)
    modules = [entry.thing for entry in top if inspect.ismodule(entry.thing)]
    errors = [e for e in top if inspect.isclass(e.thing) and issubclass(e.thing, Exception)]
    main = [e for e in top if not inspect.ismodule(e.thing) and e not in errors]
    found = {"ddpop": main}
    for module in modules:
        found[module.__name__] = [
            e for e in _exports(module) if not any(e.thing is known.thing for known in main)
        ]
    found["Results"] = [Entry(kind.__name__, kind) for kind in RESULTS]
    found["Errors and warnings"] = errors
    return found


def _exports(module: Any) -> list[Entry]:
    entries = [Entry(f"{module.__name__}.{name}", getattr(module, name)) for name in module.__all__]
    return sorted(entries, key=lambda entry: (inspect.isclass(entry.thing), entry.name))


def members(entry: Entry) -> Iterator[Entry]:
    """The methods and properties that ddpop gives a class."""
    if not inspect.isclass(entry.thing):
        return
    ours = [kind for kind in entry.thing.__mro__ if kind.__module__.startswith("ddpop")]
    for name in sorted({name for kind in ours for name in vars(kind) if name[0] != "_"}):
        member = inspect.getattr_static(entry.thing, name)
        label = f"{entry.thing.__name__}.{name}"
        kinds = (property, cached_property, classmethod, staticmethod)
        if (inspect.isfunction(member) or isinstance(member, kinds)) and label not in INTERNAL:
            yield Entry(label, member, is_member=True)


def _signature(entry: Entry) -> str | None:
    """The call, without annotations, whose text differs between versions of Python."""
    function = getattr(entry.thing, "__func__", entry.thing)
    if not inspect.isfunction(function) and entry.name.split(".")[-1] not in BUILT_BY_USERS:
        return None
    skipped = entry.is_member and not isinstance(entry.thing, staticmethod)
    parameters = list(inspect.signature(function).parameters.values())[skipped:]
    bare = inspect.Signature([p.replace(annotation=p.empty) for p in parameters])
    call = entry.name + str(bare).replace("<factory>", "{}")
    if len(call) <= WIDTH:
        return call
    lines = ["   "]
    for argument in re.split(r", (?=[\w*/]+(?:=|,|$))", call[len(entry.name) + 1 : -1]):
        if len(lines[-1]) + len(argument) + 2 > WIDTH:
            lines.append("   ")
        lines[-1] += f" {argument},"
    return "\n".join([f"{entry.name}(", *lines, ")"])


def _markdown(doc: str) -> str:
    """A docstring, with its lists of arguments and the like as tables."""

    def section(match: re.Match[str]) -> str:
        title, body = match[1], inspect.cleandoc("\n" + match[2])
        if title == "Returns":
            return f"**Returns:** {body}\n"
        rows = [" ".join(row.split()).split(": ", 1) for row in re.split(r"\n(?=\S)", body)]
        lines = [f"| `{name}` | {text.replace('|', chr(92) + '|')} |" for name, text in rows]
        head = {"Args": "Argument", "Attributes": "Attribute", "Raises": "Raises"}[title]
        return "\n".join([f"| {head} | |", "|---|---|", *lines, ""])

    pattern = r"^(Args|Attributes|Raises|Returns):\n((?: +.*\n)+)"
    return re.sub(pattern, section, doc + "\n", flags=re.MULTILINE).strip()


def _described(entry: Entry) -> Iterator[str]:
    yield f"{'####' if entry.is_member else '###'} {entry.name}"
    if signature := _signature(entry):
        yield f"```text\n{signature}\n```"
    yield _markdown(entry.doc)
    inside = list(members(entry))
    properties = [m for m in inside if isinstance(m.thing, property | cached_property)]
    if properties:
        rows = [f"| `{m.name.split('.')[1]}` | {' '.join(m.doc.split())} |" for m in properties]
        yield "\n".join(["| Property | |", "|---|---|", *rows])
    for method in (m for m in inside if m not in properties):
        yield from _described(method)


def _link(entry: Entry, earlier: list[str]) -> str:
    """Headings that differ only in case, as `power` and `Power` do, get numbered anchors."""
    anchor = entry.name.replace(".", "").lower()
    repeats = earlier.count(anchor)
    earlier.append(anchor)
    return f"[{entry.name.split('.')[-1]}](#{anchor}{f'-{repeats}' if repeats else ''})"


def render() -> str:
    """The text of the page."""
    contents, body = ["| Part | Names |", "|---|---|"], []
    anchors: list[str] = []
    for title, entries in sections().items():
        links = [_link(entry, anchors) for entry in entries]
        contents.append(f"| {title} | {', '.join(links)} |")
        body += [f"## {title}", *(part for entry in entries for part in _described(entry))]
    return "\n\n".join([INTRODUCTION, "\n".join(contents), *body]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(render(), encoding="utf-8")
