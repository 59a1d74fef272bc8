"""Bringing a user's own files and data frames into the store."""
