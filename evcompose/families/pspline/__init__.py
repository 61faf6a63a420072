"""Penalised B-spline density estimates (Eilers and Marx, 1996)."""
