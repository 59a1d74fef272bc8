"""Retraining with nobody watching: when it is due, which runs may become current, and who is told of a failure."""
