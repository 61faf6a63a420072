"""The symbolic rule of each kind of node."""
