"""What the top of a price table says about its columns."""
