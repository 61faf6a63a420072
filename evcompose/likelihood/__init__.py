"""The log-likelihood of any model and sample, as a sum of terms."""
