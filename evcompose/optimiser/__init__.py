"""Maximisation of many small smooth problems at once, and the fallbacks for the others."""
