"""The greedy loop, the two stages and the refinement."""
