"""From documents and tables to filings and their sections."""
