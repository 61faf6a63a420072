"""From a file to return levels: what kind of record it is, and the model that suits it."""
