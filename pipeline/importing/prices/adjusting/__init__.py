"""From prices and volumes as traded to adjusted ones."""
