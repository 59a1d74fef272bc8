"""Daily prices from Yahoo Finance."""
