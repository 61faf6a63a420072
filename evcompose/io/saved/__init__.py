"""The saved-file format: models and fits as JSON."""
