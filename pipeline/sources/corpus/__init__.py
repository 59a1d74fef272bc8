"""Annual reports from EDGAR-CORPUS."""
