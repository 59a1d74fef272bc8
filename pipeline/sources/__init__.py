"""The outside services, and the refresh that brings their data into the store."""
