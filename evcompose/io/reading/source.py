"""From a path or a stream to bytes, within the limits, and from bytes to text."""

import codecs
import os
import re
import sys
from typing import IO, TypeAlias

from evcompose.base.errors import DataError
from evcompose.io.reading.cell_syntax import CURRENCY
from evcompose.io.reading.options import Options, Remarks, flag, fold

Source: TypeAlias = str | os.PathLike[str] | IO[bytes] | IO[str]

MAX_BYTES = 250_000_000
MAX_ROWS = 10_000_000
# The delimiter, the sheet and the layout are judged from this many rows at the top.
SAMPLE_ROWS = 1000
MAX_COLUMNS = 16_384  # as in Excel

_ONE_COLUMN = "Save the one column on its own, or load it yourself and pass the array."
_SAMPLE_BYTES = 65_536
_BYTE_ORDER_MARKS = {  # UTF-32 comes first, because its mark begins with UTF-16's.
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("cp932", "gbk", "cp949", "cp950", "cp874", "cp850", "cp866", "koi8_r", "mac_roman"),
    *("iso8859_2", "iso8859_15"),
)
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one locked with a password",
    b"\xfd7zXZ": "compressed with xz",
    b"BZh91AY": "compressed with bzip2",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"PK\x05\x06": "an empty zip archive",
    b"\x89HDF": "an HDF or netCDF file",
    b"CDF\x01": "a netCDF file",
    b"%PDF": "a PDF document",
    b"PAR1": "a Parquet file",
    b"{\\rtf": "a rich text document",
}


def check_size(size: int, what: str = "The file", remedy: str = _ONE_COLUMN) -> None:
    """Refuse anything past the size limit."""
    if size > MAX_BYTES:
        raise DataError(f"{what} is larger than the limit of {MAX_BYTES // 10**6} MB. {remedy}")


def check_rows(count: int) -> None:
    """Refuse anything past the row limit."""
    if count > MAX_ROWS:
        raise DataError(
            f"The file has more than the limit of {MAX_ROWS:,} rows. "
            "Load it yourself and pass the array."
        )


def read_source(source: Source, remedy: str = _ONE_COLUMN) -> bytes | str:
    """The whole content. An open file is read from where it stands, and left open.

    `remedy` is the advice for a file that is too large.
    """
    try:
        if isinstance(source, str) and source == "-":
            return _read_stream(getattr(sys.stdin, "buffer", sys.stdin), remedy)
        if isinstance(source, str | os.PathLike):
            with open(os.path.expanduser(source), "rb") as file:
                check_size(os.fstat(file.fileno()).st_size, remedy=remedy)
                return _read_stream(file, remedy)
        if hasattr(source, "read"):
            return _read_stream(source, remedy)
    except OSError as error:
        name = error.filename or source
        raise DataError(f"Cannot read {name!r}: {error.strerror or error}.") from error
    except UnicodeError as error:
        raise DataError(f"Cannot decode the file ({error}). Open it in mode 'rb'.") from error
    raise DataError(f"The source must be a path, '-' or an open file, not {type(source).__name__}.")


def _read_stream(file: IO[bytes] | IO[str], remedy: str) -> bytes | str:
    content = file.read(MAX_BYTES + 1)
    # An unbuffered pipe hands over only what has arrived so far.
    while len(content) <= MAX_BYTES and (more := file.read(2**20)):
        content += more  # type: ignore[operator]
    check_size(len(content), remedy=remedy)
    return content


def decode(data: bytes, options: Options, remarks: Remarks) -> str:
    """The text, by its byte-order mark, the encoding given, UTF-8 or a legacy code page."""
    for magic, kind in _OTHER_FORMATS.items():
        if data.startswith(magic):
            raise DataError(f"The file is {kind}. Save it as plain CSV or .xlsx.")
    if data[257:263] in (b"ustar\0", b"ustar "):
        raise DataError("The file is a tar archive. Unpack it, and name the table inside.")
    marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
    known = marked or options.encoding or _unmarked_utf16(data)
    try:
        return data.decode(known or "utf-8")
    except LookupError:
        raise DataError(
            f"There is no text encoding {known!r}. Try, say, {flag('encoding', 'cp1252')}."
        ) from None
    except UnicodeError as error:
        if known:
            raise DataError(
                f"The file is not valid {known} ({error}). Save it again as UTF-8, "
                f"or name its encoding, such as {flag('encoding', 'cp1252')}."
            ) from None
    encoding = _code_page(data, options.name or "")
    remarks.guessed_encoding = encoding
    remarks.notes.append(
        f"The file is not UTF-8 and was read as {encoding}; encoding= (--encoding) sets another."
    )
    return data.decode(encoding, errors="replace")


def _unmarked_utf16(data: bytes) -> str | None:
    """In UTF-16 every digit has a zero byte, always on the same side."""
    sample = data[:_SAMPLE_BYTES]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if abs(even - odd) <= len(sample) / 8:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _code_page(data: bytes, name: str) -> str:
    """The likeliest code page. Digits are the same in all; names and currencies are not."""
    from charset_normalizer import from_bytes

    lines = data[:_SAMPLE_BYTES].splitlines()
    sample = b"\n".join(line for line in lines if not line.isascii())
    likely = [match.encoding for match in from_bytes(sample, cp_isolation=list(_CODE_PAGES))]
    if not name.isascii():
        for encoding in (*likely, *_CODE_PAGES):
            if name in fold(sample.decode(encoding, errors="replace")):
                return encoding
    # A few lone accents or signs are too little to judge by, and are mostly Western.
    has_words = re.search(rb"[\x80-\xff]{3}", sample)
    guess = likely[0] if likely and has_words else "cp1252"

    def amounts(encoding: str) -> int:
        """How many numbers it gives a currency: 5 zł in cp1250 is 5 z³ in cp1252."""
        found = re.findall(rf"\d\s?({CURRENCY})(?!\w)", sample.decode(encoding, errors="replace"))
        return sum(not sign.isascii() for sign in found)

    best = max((guess, *_CODE_PAGES), key=amounts)
    return best if 2 * amounts(best) > sample.count(b"\n") else guess
