"""The parts of an annual report, and how to find them in its text."""
