"""Rules for the source as a whole, which `lint-imports` cannot see."""

import ast
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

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


def imports_of(trees):
    """The modules that each one imports: anywhere in it, even in a function or for types alone."""
    modules = {
        f"evcompose/{path}".removesuffix(".py").removesuffix("/__init__").replace("/", "."): tree
        for path, tree in trees.items()
    }
    graph = defaultdict(set)
    for module, tree in modules.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                graph[module] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{module} has a relative import."
                parts = (f"{node.module}.{alias.name}" for alias in node.names)
                graph[module] |= {part if part in modules else node.module for part in parts}
    return graph


def test_no_module_imports_itself_by_any_route():
    graph = imports_of(TREES)
    # The top module names what it loads by string under TYPE_CHECKING, so those count too.
    assert {f"evcompose.{name}" for name in ec._SUBMODULES} <= graph["evcompose"]
    TopologicalSorter(graph).prepare()


@pytest.mark.parametrize(
    "hidden", ["def f():\n from evcompose.a import x", "if TYPE_CHECKING:\n import evcompose.a"]
)
def test_a_hidden_circle_is_noticed(hidden):
    trees = {"a.py": ast.parse("from evcompose import b"), "b.py": ast.parse(hidden)}
    with pytest.raises(CycleError):
        TopologicalSorter(imports_of(trees)).prepare()


def test_no_class_name_is_defined_twice():
    places = defaultdict(list)
    for path, tree in TREES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ClassDef):
                places[node.name].append(path)
    assert {name: paths for name, paths in places.items() if len(paths) > 1} == {}
