"""The operators, one to a file, and the parser."""
