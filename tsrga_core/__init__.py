"""TSRGA: sparse, low-rank multivariate regression on column blocks, in one process or across MPI ranks."""

import tenkcast_moves

tenkcast_moves.install()  # first, since some old modules are now packages that are imported below

from tsrga_core.estimators.horizontal import HorizontalTSRGA
from tsrga_core.estimators.path import Path
from tsrga_core.estimators.tsrga import RGA, TSRGA
from tsrga_core.estimators.validated import TSRGACV
from tsrga_core.glm.estimators import TSRGAClassifier, TSRGAPoissonRegressor

__all__ = ["RGA", "TSRGA", "TSRGACV", "HorizontalTSRGA", "Path", "TSRGAClassifier", "TSRGAPoissonRegressor"]
