"""Sums of independent variables: of two, and of a random number."""
