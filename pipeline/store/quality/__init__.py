"""Which stored data looks wrong."""
