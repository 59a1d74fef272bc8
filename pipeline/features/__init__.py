"""The monthly panel, the words of filings, and what is known at an origin."""
