"""Volatility and beta over a period, for companies and portfolios. All but `estimation` only reads a run."""
