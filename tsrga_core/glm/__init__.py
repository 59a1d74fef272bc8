"""TSRGA for generalised linear models with one response: the logit and the Poisson model."""
