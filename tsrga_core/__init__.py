"""TSRGA: sparse, low-rank multivariate regression on column blocks, in one process or across MPI ranks."""

from tsrga_core.estimators import RGA, TSRGA, TSRGACV
from tsrga_core.glm.estimators import TSRGAClassifier, TSRGAPoissonRegressor
from tsrga_core.horizontal import HorizontalTSRGA
from tsrga_core.path import Path

__all__ = ["RGA", "TSRGA", "TSRGACV", "HorizontalTSRGA", "Path", "TSRGAClassifier", "TSRGAPoissonRegressor"]
