"""Fitting: samples, likelihoods, the threshold search, results, intervals and resampling."""
