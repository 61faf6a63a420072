"""The choice among models: candidates, their ranking, and their average."""
