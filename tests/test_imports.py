import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import ddpop

PACKAGE = Path(ddpop.__file__).parent
LAYERS = [
    *("errors", "arguments", "arrays", "ages", "files", "formats", "wording", "progress", "habits"),
    *("plots.fonts", "plots.style", "plots.panels", "from_r"),
    *("data", "datasets", "formula", "rates", "lifecycle", "observations"),
    *("models", "stan", "results", "mean_environment"),
    *("checks", "evidence", "plots", "dynamics", "plots.kinds", "plots.choice", "report"),
    *("simulation", "studies", "linked_site", "fit", "model", "cli", "__main__"),
]


def module_name(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
        ".__init__"
    )


def imports(node):
    """Also inside functions, and for type checkers alone."""
    if isinstance(node, ast.ImportFrom):
        for alias in node.names:
            submodule = f"{node.module}.{alias.name}"
            yield submodule if submodule in MODULES else node.module
    for child in ast.iter_child_nodes(node):
        yield from imports(child)


MODULES = {module_name(path): path for path in PACKAGE.rglob("*.py")}
GRAPH = {
    name: {other for other in imports(ast.parse(path.read_text("utf-8"))) if other in MODULES}
    for name, path in MODULES.items()
    if name != "ddpop"
}
# The one circle that is left, for type checkers alone: a model makes a fit, which holds its model.
GRAPH["ddpop.fit"].remove("ddpop.model")


def test_packages_import_one_way():
    def layer(name):
        inner = name.removeprefix("ddpop.")
        return LAYERS.index(inner if inner in LAYERS else inner.split(".")[0])

    upward = [
        (name, other)
        for name, others in GRAPH.items()
        for other in others - {"ddpop"}
        if layer(other) > layer(name)
    ]
    assert not upward


def test_no_module_is_in_a_circle():
    assert set(TopologicalSorter(GRAPH).static_order()) >= set(GRAPH)


def test_heavy_libraries_wait_until_they_are_needed():
    script = """
import sys, ddpop
print(sorted({"numpy", "pandas"} & set(sys.modules)))
ddpop.ipm
print(sorted({"arviz", "cmdstanpy", "dask", "matplotlib", "xarray"} & set(sys.modules)))
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.stdout.split() == ["[]", "[]"], result.stderr
