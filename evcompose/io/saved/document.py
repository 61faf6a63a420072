"""Models and fits as JSON files. Every later release must open what this one writes."""

import json
import os
from typing import Any

from evcompose.base.errors import DataError
from evcompose.bayes.result import Posterior
from evcompose.core.distribution import Distribution, as_model
from evcompose.core.registry import PREFIX
from evcompose.fitting.result import Fit, Result
from evcompose.io.atomic import Destination, write_text
from evcompose.io.reading.source import Source, check_size, read_source
from evcompose.io.saved.fit import read_fit, write_fit
from evcompose.io.saved.model import read_model, write_model
from evcompose.io.saved.posterior import read_posterior, write_posterior
from evcompose.io.saved.strict_json import damaged, members

FORMAT = "evcompose"
VERSION = 3

_READERS = {"model": read_model, "fit": read_fit, "posterior": read_posterior}
_KEYS_OF_VERSION_2 = {"posterior", "candidates", "time", "dates", "independent", "covariates"}
_KEYS_OF_VERSION_3 = {"days_in_year", "estimator", "effective"}
_TOO_LARGE = "A fit holds its sample, so give tied values once, with weights, in a Sample."


def save(obj: Any, path: Destination) -> None:
    """Write a model, a fit or a posterior to a JSON file, which `load` reads back exactly.

    A file that is already there is replaced in one step, so it is never left half written.
    A fit is saved with its data.

    Args:
        obj: A model, with or without free parameters, or the result of `fit` or `posterior`.
        path: Where to write, such as `"rain.json"`.

    Raises:
        ModelError: If the model could not be built again from the file.
        DataError: If the file cannot be written, or would be over 250 MB.

    Examples:
        >>> import evcompose as ec
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     ec.save(ec.Gamma(2, 3), f"{folder}/model.json")
        ...     ec.load(f"{folder}/model.json")
        Gamma(shape=2, scale=3)
    """
    if isinstance(obj, Fit):
        body = {"fit": write_fit(obj)}
    elif isinstance(obj, Posterior):
        body = {"posterior": write_posterior(obj)}
    elif isinstance(obj, Distribution | type):
        body = {"model": write_model(as_model(obj, "save"))}
    else:
        order = " The path comes second." if isinstance(obj, str | os.PathLike) else ""
        parts = " Save its dist, or each of its fits." * isinstance(obj, Result)
        raise DataError(f"save takes a model or a fit, not {type(obj).__name__}.{order}{parts}")
    text = _layout(
        {"format": FORMAT, "version": _least_version(body), "checksum": _checksum(body), **body}
    )
    check_size(len(text), "The saved file", _TOO_LARGE)
    write_text(path, text + "\n")


def load(path: Source) -> Any:
    """Read what `save` wrote, in this release or any earlier one.

    Loading runs no code from the file. A family of your own must be defined first, under the name
    that it had.

    Args:
        path: A path, "-" for standard input, or an open file.

    Returns:
        A `Distribution`, a `Fit` or a `Posterior`, whichever was saved.

    Raises:
        DataError: If the file is damaged, of another kind or of a newer format, or if it uses a
            family that is not defined.

    Examples:
        >>> import evcompose as ec
        >>> import io
        >>> text = '{"format": "evcompose", "version": 1, "model": {"call": "GPD", "args": [2]}}'
        >>> ec.load(io.StringIO(text))
        GPD(sigma=2)
    """
    content = read_source(path, "No file that evcompose saves is as large.")
    try:
        document = _parse(content)
        _check_version(document)
        kind = next((kind for kind in ("fit", "posterior") if kind in document), "model")
        members(document, "it", ["format", "version", kind], ["checksum"])
        if "checksum" in document and document["checksum"] != _checksum({kind: document[kind]}):
            raise DataError(
                "The file is damaged: it has changed since it was saved. Restore a copy. If you "
                'edited it on purpose, remove its "checksum" line.'
            )
        return _READERS[kind](document[kind])
    except RecursionError:
        raise DataError("The file nests too deep to be a saved model or fit.") from None


def _least_version(content: Any) -> int:
    """The oldest format version that can hold this content, so that old releases open it."""
    if isinstance(content, list):
        return max((_least_version(item) for item in content if isinstance(item, dict)), default=1)
    if not isinstance(content, dict):
        return 1
    # A covariate may have one of these names too, but it is a list.
    labelled = any(isinstance(content.get(name), dict) for name in ("cluster", "site"))
    if labelled or _KEYS_OF_VERSION_3 & content.keys():
        return 3
    is_new = _KEYS_OF_VERSION_2 & content.keys() or str(content.get("call")).startswith(PREFIX)
    return max([2 if is_new else 1, *map(_least_version, content.values())])


def _layout(value: Any, indent: str = "") -> str:
    """JSON with each entry of an object on a line, and each list on one line however long."""
    if not isinstance(value, dict) or not value:
        return json.dumps(value, allow_nan=False)
    inner = indent + "  "
    lines = (f"{inner}{json.dumps(key)}: {_layout(item, inner)}" for key, item in value.items())
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"


def _checksum(body: dict[str, Any]) -> str:
    """The SHA-256 of the parsed content, which new line ends or indentation do not change."""
    from hashlib import sha256

    return sha256(json.dumps(body, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


def _parse(content: bytes | str) -> dict[str, Any]:
    if not content.strip():
        raise DataError("The file is empty. Restore a copy, or save it again.")
    try:
        text = content.removeprefix("\ufeff") if isinstance(content, str) else content
        document = json.loads(text, parse_int=float, parse_constant=_refuse)
    except ValueError as error:
        if content.lstrip()[:1] in ("{", b"{"):
            raise damaged(f"it is cut short, or is not valid JSON ({error})") from None
        document = None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise DataError(
            "The file is not a saved model or fit. Those come from evcompose.save or from --save, "
            "and not from --json. To read data, use evcompose.io.read_column."
        )
    return document


def _refuse(token: str) -> None:
    raise ValueError(f"JSON has no {token}")


def _check_version(document: dict[str, Any]) -> None:
    version = document.get("version")
    if not (isinstance(version, float) and version.is_integer() and version >= 1):
        raise damaged("it has no valid format version")
    if version > VERSION:
        raise DataError(
            f"The file has format version {version:g}, which is newer than this release's "
            f"version {VERSION}. Upgrade evcompose to open it."
        )
