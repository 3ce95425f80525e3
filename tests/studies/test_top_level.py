import ast
from pathlib import Path

import ddpop


def test_the_stub_shows_type_checkers_the_names_that_load_on_first_use():
    stub = ast.parse(Path(ddpop.__file__).with_suffix(".pyi").read_text("utf-8")).body
    imported = [
        name.name for node in stub if isinstance(node, ast.ImportFrom) for name in node.names
    ]
    assert sorted(imported) == ast.literal_eval(stub[-1].value) == ddpop.__all__
    assert all(getattr(ddpop, name) for name in imported)
