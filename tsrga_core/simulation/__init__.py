"""The simulation experiments of Huang and Tsay's paper."""

from tsrga_core.simulation.specifications import Sample, draw

__all__ = ["Sample", "draw"]
