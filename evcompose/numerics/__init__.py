"""Numerical tools that know nothing of models: integrals, roots, and sums over sorted data."""
