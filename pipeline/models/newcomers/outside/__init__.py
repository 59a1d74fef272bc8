"""A text from outside the store: whether it can be judged at all, and which of its words move its forecast."""
