"""The caller's arrays, checked and seen as blocks."""
