"""Greedy steps taken on a working set, and proved right afterwards in single precision."""
