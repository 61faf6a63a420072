"""The distribution type, its parameters, and the numerical tools that every part shares."""
