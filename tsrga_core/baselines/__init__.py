"""The methods that the paper compares TSRGA with, as scikit-learn estimators of the same shape."""

from tsrga_core.baselines.hydra import Hydra, HydraSquared
from tsrga_core.baselines.irrr import IRRR, IRRRCV
from tsrga_core.baselines.lasso import BlockLassoCV
from tsrga_core.baselines.least_squares import VAR, GroupVAR, ReducedRank

__all__ = ["IRRR", "IRRRCV", "VAR", "BlockLassoCV", "GroupVAR", "Hydra", "HydraSquared", "ReducedRank"]
