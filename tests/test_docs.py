"""The README, the manual and the quick examples run, and print what they are shown to print.

A `text` block directly after a block of code is that block's output. Lines may be wrapped
differently, and `…` stands for anything.
"""

import re
import runpy
import shlex
import sys
from importlib import import_module
from pathlib import Path
from types import ModuleType
from unittest import mock

import matplotlib.pyplot as plt
import pytest

import evcompose as ec
from evcompose.cli import main
from evcompose.core.registry import CONSTRUCTORS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SLOW = {"gallery.py", "evimm_paper.py", "five_estimators.py"}
SCRIPTS = [path for path in sorted((ROOT / "examples").glob("*.py")) if path.name not in SLOW]

PYTHON = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.MULTILINE | re.DOTALL)
SHELL = re.compile(PYTHON.pattern.replace("python", "(?:console|shell|sh|bash)"), PYTHON.flags)
COMMAND = re.compile(r"(?:^|&& )(?:\$ |\.venv/bin/)?evcompose (.*?)(?: > \S+)?$", re.MULTILINE)
DECIMAL = r"(-?\d+\.\d+(?:e[-+]\d+)?)"


def read(page):
    return page.read_text("utf-8")


def commands(page):
    """Each command's arguments, and what it is shown to print."""
    return [
        (shlex.split(line, comments=True), shown)
        for block, shown in SHELL.findall(read(page))
        for line in COMMAND.findall(block)
    ]


def each(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.name)


def agrees(shown, printed):
    """Whether the words are the same, and the decimals nearly: last digits vary by platform."""
    parts = re.split(DECIMAL, " ".join(shown.split()))
    pattern = DECIMAL.join(re.escape(words).replace("…", ".*?") for words in parts[::2])
    match = re.fullmatch(pattern, " ".join(printed.split()))
    expected = pytest.approx([*map(float, parts[1::2])], rel=1e-3)
    return match is not None and [*map(float, match.groups())] == expected


@pytest.fixture(autouse=True)
def _isolated(tmp_path, monkeypatch):
    """Pages write files, draw figures and define families."""
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("Agg")
    with mock.patch.dict(CONSTRUCTORS):
        yield
    plt.close("all")


@each([page for page in PAGES if PYTHON.search(read(page))])
def test_python_blocks(path, capsys, monkeypatch):
    text, module = read(path), ModuleType("page")
    monkeypatch.setitem(sys.modules, "page", module)
    for block in PYTHON.finditer(text):
        code, shown = block.groups()
        # The padding makes a traceback point at the page's own line.
        padding = "\n" * text.count("\n", 0, block.start(1))
        exec(compile(padding + code, path, "exec"), vars(module))
        printed = capsys.readouterr().out
        assert shown is None or agrees(shown, printed), f"{code}\nprints\n\n{printed}"


@each([page for page in PAGES if commands(page)])
def test_commands(path, capsys):
    rows = (f"{day},{mm}\n" for day, mm in enumerate(ec.datasets.load("seattle")))
    Path("rain.csv").write_text("day,mm\n" + "".join(rows))
    for arguments, shown in commands(path):
        if arguments[0] == "fit" and "--report" in arguments:
            arguments += ["--replicates", "9"]  # Each is a refit.
        status, (out, err) = main(arguments), capsys.readouterr()
        assert status == 0, f"{shlex.join(arguments)}\n{err}"
        assert out
        assert not shown or agrees(shown, out), out


@each(SCRIPTS)
def test_examples(path, capsys):
    runpy.run_path(str(path), run_name="__main__")
    printed = capsys.readouterr().out
    assert printed
    assert "NOT CONVERGED" not in printed


def test_the_study_of_five_estimators_in_small(capsys):
    table = runpy.run_path(str(ROOT / "examples" / "five_estimators.py"))["main"]([300], 2)
    assert (len({*table.model}), table.failed.sum()) == (5, 0)
    assert "Every promise is proved" in capsys.readouterr().out


def test_wrong_output_is_noticed():
    assert agrees("xi  0.191401\nand …", "xi 0.191402 and so on")
    for printed in "xi 0.192", "xi -0.191401", "u 0.191401", "xi 0.191401 Warning":
        assert not agrees("xi 0.191401", printed)


def test_the_reference_has_every_public_name():
    listed = set(re.findall(r"^::: evcompose\.(\S+)", read(ROOT / "docs/api.md"), re.MULTILINE))
    assert {name for name in dir(ec) if not name.startswith("_")} <= listed
    for name in listed:
        module, _, attribute = f"evcompose.{name}".rpartition(".")
        assert hasattr(import_module(module), attribute)


def test_the_readme_links_to_every_page():
    linked = set(re.findall(r"\]\(docs/([\w-]+\.md)\)", read(ROOT / "README.md")))
    assert linked >= {page.name for page in PAGES[1:]} - {"index.md"}
