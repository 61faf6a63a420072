"""Extreme value mixture models, composed from parts."""

from evcompose.core.errors import EvcomposeWarning

__all__ = ["EvcomposeWarning"]
