"""Files in and out."""

from evcompose.io.reading.column import read_column

__all__ = ["read_column"]
