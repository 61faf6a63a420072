"""A saved file that is not as it was written gets a clear error, and never a wrong result."""

import io
import json
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import evcompose as ec

FILES = {
    path.stem: path.read_bytes()
    for path in Path(__file__).with_name("fixtures").glob("*_[12].json")
}
FIT = FILES["fit_1"]
examples = settings(max_examples=100, derandomize=True, deadline=None)


def load(content):
    return ec.load(io.BytesIO(content if isinstance(content, bytes) else content.encode()))


def model_file(model):
    return json.dumps({"format": "evcompose", "version": 1, "model": model})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"rain\n1\n2\n", "not a saved model or fit"),
        (b"\x80\x04\x95pickle", "not a saved model or fit"),
        (b"[1, 2]", "not a saved model or fit"),
        (b'{"n": 3, "loglik": -1}', "not from --json"),
        (FIT[:900], "cut short"),
        (FIT.replace(b'"version": 1', b'"version": 99, "more": 0'), "version 99.*Upgrade"),
        (FIT.replace(b'"version": 1', b'"version": true'), "no valid format version"),
        (FIT.replace(b"10.9", b"10.8", 1), "changed since it was saved"),
        (FIT.replace(b'"nan"', b"NaN"), "JSON has no NaN"),
        (FIT.replace(b"checksum", b"checksun"), "unknown entry 'checksun'"),
        (b'{"a":' * 100_000, "too deep"),
        (
            model_file(None).replace("null", '{"call":"Bulk","args":[' * 150 + "]}" * 150),
            "100 deep",
        ),
        (model_file({"call": "eval", "args": ["1"]}), "'eval', which is no family"),
        (model_file({"call": "mixture_evmm"}), "no family or operator"),
        (model_file({"call": "Gamma", "args": [-1]}), "shape must be"),
        (model_file({"call": "Param", "args": ["u"]}), "in place of a model"),
    ],
    ids=lambda value: value if len(value) < 40 and isinstance(value, str) else "",
)
def test_the_error_names_the_fault(content, message):
    with pytest.raises(ec.DataError, match=message):
        load(content)


def test_a_file_past_the_size_limit_is_neither_read_nor_written(monkeypatch, tmp_path):
    result = load(FIT)
    monkeypatch.setattr("evcompose.io.reading.source.MAX_BYTES", 1000)
    with pytest.raises(ec.DataError, match="larger than the limit"):
        load(FIT)
    with pytest.raises(ec.DataError, match="larger than the limit"):
        ec.save(result, tmp_path / "fit.json")


def test_another_layout_or_encoding_is_no_damage():
    tidied = json.dumps(json.loads(FIT.replace(b".0,", b",")), indent=1)
    for content in (tidied.replace("\n", "\r\n"), tidied.encode("utf-16"), "\ufeff" + tidied):
        assert repr(load(content)) == repr(load(FIT))


@examples
@given(st.integers(0, len(FIT) - 2), st.integers(0, 3), st.binary(max_size=2) | st.just(b"7"))
def test_changed_bytes_give_an_error_or_the_same_content(place, length, new):
    content = FIT[:place] + new + FIT[place + length :]
    try:
        load(content)
    except ec.DataError:
        return
    assert json.loads(content) == json.loads(FIT)


def places(value):
    """Each container and key within a document, but only the start of a long list."""
    keys = value if isinstance(value, dict) else range(min(len(value), 7))
    for key in keys:
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places(value[key])


WORDS = st.sampled_from(
    ["nan", "inf", "", "u", "bulk", "call", "numbers", "Splice", "KDE", "Param"]
)
JUNK = st.recursive(
    st.none() | st.booleans() | st.sampled_from([0, -1, 0.5, 1e308]) | WORDS,
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(WORDS, inner, max_size=1),
    max_leaves=3,
)


@examples
@given(st.sampled_from(sorted(FILES)), st.data())
def test_an_edited_file_without_its_checksum_loads_or_gives_an_error(name, data):
    document = json.loads(FILES[name])
    del document["checksum"]
    found = [*places(document)]
    container, key = found[data.draw(st.integers(0, len(found) - 1))]
    if data.draw(st.integers(0, 4)):
        container[key] = data.draw(JUNK)
    else:
        del container[key]
    try:
        loaded = load(json.dumps(document))
    except ec.DataError:
        return
    assert isinstance(loaded, ec.Fit | ec.Posterior | ec.Distribution)
    assert repr(loaded)
