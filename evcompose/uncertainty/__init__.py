"""Intervals, return levels, the bootstrap and simulation studies."""
