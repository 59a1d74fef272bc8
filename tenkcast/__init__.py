"""tenkcast from Python."""
