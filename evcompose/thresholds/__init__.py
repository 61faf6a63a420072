"""The threshold search: the candidates, and the maximum of the likelihood at each."""
