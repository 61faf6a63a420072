"""The distribution type: its tree, its parameters, and the protocol that it offers the engine."""
