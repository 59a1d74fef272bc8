"""A user's folder: its lock, its settings, and files that are written whole or not at all."""
