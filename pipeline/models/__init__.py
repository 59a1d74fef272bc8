"""Fitting the models to a design, and forecasting with them."""
