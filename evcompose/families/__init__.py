"""Parametric and kernel families, one to a file."""
