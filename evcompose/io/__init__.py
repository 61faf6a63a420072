"""Files in and out."""

from evcompose.io.column import read_column

__all__ = ["read_column"]
