"""Inner products of centred columns, which is all that the solvers know of the data."""
