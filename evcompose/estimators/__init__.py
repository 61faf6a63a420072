"""Estimators besides maximum likelihood. Each is a criterion that the one engine maximises."""
