"""Volatility and beta of companies that have few prices or none.

A newcomer's level, its distance from the established firms' mean forecast, starts from its sector and its text
(`levels`), and moves to its own prices as they arrive (`blending`). From its twelfth month the price model fades in.
`fitting.fit_newcomers` learns all of it, and `applying.with_newcomers` adds the forecasts to a run's tables.
"""
