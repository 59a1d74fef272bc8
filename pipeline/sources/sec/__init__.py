"""Annual reports from the SEC's EDGAR."""
