"""The index's members, today and in the past."""
