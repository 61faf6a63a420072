"""Slots that depend on covariates: their terms, their links, and the laws that they give."""
