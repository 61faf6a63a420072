"""Goodness of fit: tests on the whole law and on each GPD tail, and quantile residuals."""
