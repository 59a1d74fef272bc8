"""What tenkcast does from start to end. Whether a run is published is decided here."""
