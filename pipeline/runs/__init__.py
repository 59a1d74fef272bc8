"""Stored runs: what a training or a backtest leaves behind, and which run is current."""
