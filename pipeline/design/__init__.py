"""Feature blocks and outcomes, as they were known at an origin."""
