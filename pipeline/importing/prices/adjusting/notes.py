"""What an import says of an adjustment that it made, or could not make."""

INDEX_LEVEL = 100.0
TAKEN_OUT = "Declared splits that the prices still showed were taken out"
TOO_SMALL = "Declared splits too small to tell from a day's move were not applied, though the prices may show them"
NO_LEVEL = (
    f"No prices, so the returns were compounded to end at {INDEX_LEVEL:.0f}, which is no price to value shares at; "
    "without factors, volumes do not allow for splits"
)
TWO_FIRMS = "A ticker's returns start anew after a gap, so it may be two firms (a PERMNO column would tell)"
COUNTED = "The column {} was not applied, since yfinance's close has it by default; if yours has not, add Adj Close"
UNADJUSTED = {
    "unknown": "No adjusted close, so the close was used; unless it is already adjusted, as yfinance's is by default, "
    "splits and dividends will count as losses",
    "traded": "No adjusted close, and this vendor's close is as traded, so splits and dividends will count as losses",
    "splits": "No adjusted close; by default this vendor's close allows for splits, but dividends will count as losses",
}
