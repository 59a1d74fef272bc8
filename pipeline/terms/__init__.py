"""What every layer speaks of: targets, months and tickers."""
