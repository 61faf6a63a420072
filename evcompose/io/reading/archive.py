"""Compressed files, unpacked within the size limit."""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import IO

import attrs

from evcompose.base.errors import DataError
from evcompose.io.reading.options import Options, Remarks, flag, fold, listing, offer, show
from evcompose.io.reading.source import check_size

ZIP = b"PK\x03\x04"

_GZIP = b"\x1f\x8b"
_MOST_LAYERS = 3
_CLUTTER = re.compile(r"__MACOSX/|(.*/)?(\.[^/]*|thumbs\.db)$", re.IGNORECASE)
_PAPERS = re.compile(r"(.*/)?(read_?me|licen[cs]e)[^/]*$|.*\.(pdf|html?|xml|md)$", re.IGNORECASE)
_OTHER_DOCUMENTS = {
    "META-INF/manifest.xml": "an OpenDocument file, such as an .ods spreadsheet",
    "xl/workbook.bin": "a binary .xlsb workbook",
    "word/document.xml": "a Word document",
    "ppt/presentation.xml": "a PowerPoint presentation",
    "Index/Document.iwa": "an Apple Numbers or Pages document",
}


def unpack(data: bytes, options: Options, remarks: Remarks) -> tuple[bytes, Options]:
    """The text or the workbook inside, and the options less a `sheet` that chose a zip's file."""
    for _ in range(_MOST_LAYERS + 1):
        if data.startswith(_GZIP):
            with _guarded("gzip file"), gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
                data = _read_within_limit(file)
        elif data.startswith(ZIP):
            with _guarded("workbook or zip archive"), zipfile.ZipFile(io.BytesIO(data)) as archive:
                _check_kind(archive)
                if "[Content_Types].xml" in archive.namelist():
                    return data, options
                member, options = _member(archive, options)
                check_size(member.file_size, "The unpacked file")
                with archive.open(member) as stream:
                    data = _read_within_limit(stream)
            remarks.notes.append(f"{show(member.filename)} was read from the zip archive.")
        else:
            return data, options
    raise DataError(f"The file is compressed more than {_MOST_LAYERS} times over. Unpack it first.")


@contextmanager
def _guarded(kind: str) -> Iterator[None]:
    try:
        yield
    except DataError:
        raise
    except (OSError, EOFError, ValueError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
        raise DataError(
            f"The file is a damaged {kind}, or was cut short ({error}). Download or save it again."
        ) from error


def _read_within_limit(file: IO[bytes] | gzip.GzipFile) -> bytes:
    """Piece by piece, since the size that a header declares may be false."""
    content = io.BytesIO()
    while piece := file.read(2**20):
        content.write(piece)
        check_size(content.tell(), "The unpacked file")
    return content.getvalue()


def _check_kind(archive: zipfile.ZipFile) -> None:
    names = set(archive.namelist())
    for part, kind in _OTHER_DOCUMENTS.items():
        if part in names:
            raise DataError(f"The file is {kind}. Save the table as .xlsx or CSV.")
    for member in archive.infolist():
        if member.flag_bits & 1:
            raise DataError("The zip archive is locked with a password. Unpack it first.")
        # zipfile unpacks the other methods with no bound on memory.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise DataError("The zip archive uses a method other than deflate. Unpack it first.")


def _member(archive: zipfile.ZipFile, options: Options) -> tuple[zipfile.ZipInfo, Options]:
    """The file that `sheet` names, or the only one that may hold data."""
    files = [m for m in archive.infolist() if m.file_size and not _CLUTTER.match(m.filename)]
    if not files:
        raise DataError("The zip archive is empty.")
    tables = [m for m in files if not _PAPERS.match(m.filename)] or files
    if options.sheet is not None:
        wanted = fold(str(options.sheet))
        named = [m for m in files if fold(m.filename) == wanted]
        named = named or [m for m in files if fold(PurePosixPath(m.filename).name) == wanted]
        if len(named) == 1:
            return named[0], attrs.evolve(options, sheet=None)
        if len(tables) > 1 and not named:
            advice = offer(str(options.sheet), [m.filename for m in tables])
            raise DataError(f"The zip archive has no file {options.sheet!r}. {advice}")
    if len(tables) == 1:
        return tables[0], options
    largest = max(tables, key=lambda member: member.file_size)
    raise DataError(
        f"The zip archive holds several files: {listing([show(m.filename) for m in tables])}. "
        f"Choose one, as in {flag('sheet', largest.filename)}."
    )
