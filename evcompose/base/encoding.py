"""Printing where standard output lacks some characters, as a redirected one does on Windows."""

import codecs
import io
import sys
import unicodedata

_SIGNS = {
    **{"⟂": "^", "−": "-", "–": "-", "—": "-", "×": "x", "≤": "<=", "≥": ">=", "≠": "!="},
    **{"±": "+/-", "∞": "inf", "→": "->", "≈": "~", "‘": "'", "’": "'", "“": '"', "”": '"'},
    **{"…": "...", "√": "sqrt"},
}


def in_ascii(character: str) -> str:
    """The character spelled out: `^` for ⟂, and `xi` for ξ."""
    name = unicodedata.name(character, "")
    if name.startswith("GREEK"):
        return name.partition(" WITH ")[0].split()[-1].lower()
    plain = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
    return _SIGNS.get(character) or plain or ascii(character)[1:-1]


def for_stdout(text: str) -> str:
    """The text, with the characters spelled out on which `print` would raise."""
    return text if _prints(text) else "".join(c if _prints(c) else in_ascii(c) for c in text)


def allow_splice_sign() -> None:
    """If printing ⟂ would raise, have standard output write ^ for it, and change nothing else.

    `for_stdout` will not do for a model's text, which is also a key and must not vary.
    """
    if _prints("⟂") or not isinstance(sys.stdout, io.TextIOWrapper):
        return
    previous = codecs.lookup_error(sys.stdout.errors or "strict")

    def handle(error: UnicodeError) -> tuple[str | bytes, int]:
        assert isinstance(error, UnicodeEncodeError)
        error.end = error.start + 1
        return ("^", error.end) if error.object[error.start] == "⟂" else previous(error)

    codecs.register_error(name := f"{sys.stdout.errors}+splice", handle)
    sys.stdout.reconfigure(errors=name)


def _prints(text: str) -> bool:
    encoding, errors = (getattr(sys.stdout, name, None) for name in ("encoding", "errors"))
    try:
        text.encode(encoding or "utf-8", errors or "strict")
    except UnicodeEncodeError:
        return False
    except (LookupError, TypeError):  # A stand-in for a stream, which encodes nothing.
        pass
    return True
