"""How good forecasts were: scores, their uncertainty, and comparisons of runs."""
