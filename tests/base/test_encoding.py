"""Printing to a standard output that lacks some characters."""

import io
import os
import subprocess
import sys

import pytest

import evcompose as ec

MODEL = ec.Bulk(ec.Gamma) ^ ec.Tail(ec.GPD)


def test_a_fit_prints_in_a_windows_code_page():
    code = """
import evcompose as ec
model = ec.Bulk(ec.Gamma) ^ ec.Tail(ec.GPD, 3)
print(ec.fit(model, ec.Gamma(2, 1).rvs(200, 0)))
print(model)
"""
    env = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run([sys.executable, "-c", code], env=env, check=True, capture_output=True)
    assert done.stdout.count(b"Bulk(Gamma) ^ Tail(GPD, 3)") == 2


@pytest.mark.parametrize(
    ("encoding", "label"), [("cp1252", "xi é"), ("ascii", "xi e"), ("utf-8", "ξ é")]
)
def test_a_table_spells_out_only_what_it_must_and_stays_aligned(monkeypatch, encoding, label):
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), encoding))
    print(ec.Table({"a": ["ξ é"], "b": [1]}, "ξ é", ["ξ é"]), flush=True)
    title, _, header, row, _, note = stream.buffer.getvalue().decode(encoding).splitlines()
    assert (title, row, note, len(header)) == (label, f"{label}  1", label, len(row))


def test_a_model_prints_without_changing_its_text_or_what_else_is_refused(monkeypatch):
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert str(MODEL) == "Bulk(Gamma) ⟂ Tail(GPD)"
    print(MODEL, end="", flush=True)
    assert stream.buffer.getvalue() == b"Bulk(Gamma) ^ Tail(GPD)"
    with pytest.raises(UnicodeEncodeError):
        print("⟂Ł")
