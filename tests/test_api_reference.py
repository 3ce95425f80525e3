"""docs/api.md lists the public interface, from which Sphinx makes the page."""

import doctest
import inspect
import pkgutil
import re
from functools import cached_property
from pathlib import Path

import pytest

import ddpop

PAGE = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
LISTED = {name: pkgutil.resolve_name(name) for name in re.findall(r":: (ddpop[\w.]+)", PAGE)}
EXCLUDED = {*", ".join(re.findall(r":exclude-members: (.*)", PAGE)).split(", ")}


def members(kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("ddpop")]
    for name in {name for base in ours for name in vars(base) if name[0] != "_"} - EXCLUDED:
        member = inspect.getattr_static(kind, name)
        if inspect.isfunction(member) or isinstance(
            member, property | cached_property | classmethod
        ):
            yield f"{kind.__name__}.{name}", member


PUBLIC = LISTED | {
    name: own for kind in LISTED.values() if inspect.isclass(kind) for name, own in members(kind)
}
DOCS = {name: inspect.cleandoc(thing.__doc__ or "") for name, thing in PUBLIC.items()}
EXAMPLES = {name: doctest.DocTestParser().get_examples(doc) for name, doc in DOCS.items()}


def function_of(thing):
    inner = (getattr(thing, name) for name in ("fget", "func", "__func__") if hasattr(thing, name))
    return next(inner, thing)


def test_everything_exported_is_listed():
    modules = (ddpop, ddpop.datasets, ddpop.dynamics, ddpop.studies)
    exported = [getattr(module, name) for module in modules for name in module.__all__]
    assert [x for x in exported if callable(x) and x not in LISTED.values()] == []


def test_everything_public_has_a_docstring_of_its_own():
    assert {"ddpop.ipm", "Fit.summary", "Fit.seed", "Fit.plot"} <= {*DOCS}
    made_up = {name for name, doc in DOCS.items() if doc.startswith(f"{name.split('.')[-1]}(")}
    assert {name for name, doc in DOCS.items() if not doc} | made_up == set()


def test_whatever_a_public_call_returns_is_described():
    sources = (
        path.read_text(encoding="utf-8") for path in Path(ddpop.__file__).parent.rglob("*.py")
    )
    ours = {name for text in sources for name in re.findall(r"^class (\w+)", text, re.MULTILINE)}
    functions = filter(inspect.isfunction, map(function_of, PUBLIC.values()))
    annotations = " ".join(str(f.__annotations__.get("return")) for f in functions)
    returned = set(re.findall(r"\w+", annotations)) & ours
    assert "DensityTest" in returned
    assert returned - {name.split(".")[-1] for name in LISTED} == set()


def test_every_argument_described_exists():
    for name, doc in DOCS.items():
        if described := re.search(r"^Args:\n((?: +.*\n?)+)", doc, re.MULTILINE):
            names = set(re.findall(r"^ {4}\**(\w+):", described[1], re.MULTILINE))
            assert names <= set(inspect.signature(function_of(PUBLIC[name])).parameters), name


def test_every_main_function_and_method_has_an_example():
    main = (name for name in PUBLIC if re.fullmatch(r"(ddpop|Model|Fit)\.\w+", name))
    lacking = {name for name in main if inspect.isfunction(PUBLIC[name]) and not EXAMPLES[name]}
    assert lacking <= {"Fit.to_frame"}  # which all results share


@pytest.fixture(scope="module")
def assumed():
    exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], names := {})
    return names


@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore::ddpop.DdpopWarning")
@pytest.mark.parametrize("name", sorted(name for name, own in EXAMPLES.items() if own))
def test_the_example_gives_something(name, assumed, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = dict(assumed)
    for example in EXAMPLES[name]:
        exec(compile(example.source, name, "single"), names)
    is_assigned = any(names[key] is not assumed[key] for key in assumed)
    assert capsys.readouterr().out or any(tmp_path.iterdir()) or is_assigned
