"""A model and a sample as one problem, maximised in blocks over the thresholds' candidates."""
