"""From the words of filings to features."""
