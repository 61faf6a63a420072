"""Observations, with how they were made, and new samples made in the same way."""
