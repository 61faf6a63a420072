"""Writing a file so that it is either whole and new, or as it was."""

import errno
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

from evcompose.base.errors import DataError

Destination: TypeAlias = str | os.PathLike[str]


def write_text(path: Destination, text: str) -> None:
    """Write UTF-8 to a draft beside `path`, and then put the draft in its place."""
    with _explained(path) as given:
        if _is_stream(given):
            with given.open("w", encoding="utf-8", errors="replace") as stream:
                stream.write(text)
            return
        with _draft(given) as (draft, target):
            with draft.open("w", encoding="utf-8", errors="replace", newline="\n") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)


def check_writable(path: Destination) -> None:
    """Raise now what `write_text` would raise after some long work. It leaves nothing behind."""
    with _explained(path) as given:
        if not _is_stream(given):
            with _draft(given):
                pass


def _is_stream(path: Path) -> bool:
    """A pipe or a device, such as /dev/stdout, must be written to and never replaced."""
    return path.is_fifo() or path.is_char_device()


@contextmanager
def _explained(path: Destination) -> Iterator[Path]:
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"The place to write to must be a path, not {type(path).__name__}.")
    name = os.fspath(path)
    if not os.path.basename(name) or "\0" in name:
        raise DataError(f"Cannot write {name!r}: it does not name a file.")
    try:
        yield Path(os.path.expanduser(name))
    except BrokenPipeError:
        raise
    except FileNotFoundError as error:
        raise DataError(f"Cannot write {name!r}: its folder does not exist.") from error
    except OSError as error:
        raise DataError(f"Cannot write {name!r}: {error.strerror or error}.") from error


@contextmanager
def _draft(path: Path) -> Iterator[tuple[Path, Path]]:
    """An empty file, and the one that it is to replace: a link's target, and not the link."""
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise OSError(errno.EISDIR, "it is a folder")
    if target.exists() and not os.access(target, os.W_OK):
        raise OSError(errno.EACCES, "it is read-only")
    draft = target.with_name(f".evcompose-{os.urandom(6).hex()}.tmp")
    # Unlike a file from `tempfile`, this one gets the permissions of any new file.
    draft.touch(exist_ok=False)
    try:
        if target.exists():
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        yield draft, target
    finally:
        draft.unlink(missing_ok=True)
