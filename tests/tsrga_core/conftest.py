import warnings

import pytest
from sklearn.exceptions import ConvergenceWarning


@pytest.fixture(autouse=True)
def _short_paths_are_deliberate():
    warnings.simplefilter("ignore", ConvergenceWarning)
