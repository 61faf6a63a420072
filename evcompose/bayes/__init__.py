"""The posterior of any model: priors, importance sampling, and the average over thresholds."""
