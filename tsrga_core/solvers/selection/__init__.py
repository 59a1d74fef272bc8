"""Choosing a model by validation: the grid, the default's deeper and shrunken fits, and the dense part."""
