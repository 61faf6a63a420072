"""Rules for the source as a whole, which `lint-imports` cannot see."""

import ast
from pathlib import Path

import evcompose as ec

ROOT = Path(ec.__file__).parent
TREES = {
    path.relative_to(ROOT).as_posix(): ast.parse(path.read_text("utf-8"))
    for path in ROOT.rglob("*.py")
}


def imports_by_string(tree):
    names = (getattr(node, key, None) for node in ast.walk(tree) for key in ("id", "attr", "name"))
    return not {"import_module", "__import__"}.isdisjoint(names)


def test_only_the_top_module_imports_by_string():
    assert [path for path, tree in TREES.items() if imports_by_string(tree)] == ["__init__.py"]
