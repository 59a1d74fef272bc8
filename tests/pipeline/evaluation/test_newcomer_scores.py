import numpy as np
import pandas as pd
import pytest

from pipeline.evaluation.newcomers import newcomer_scores


def test_the_yardstick_blends_sector_and_own_months_at_the_best_weight():
    """Independent errors of sizes 1 and 2 blend at best to 2 / sqrt(5)."""
    rng, rows = np.random.default_rng(0), 20_000
    sizes = {"sector": 1, "own": 2, "tsrga": 0.6, "tsrga_no_text": 0.8}
    errors = pd.DataFrame({name: rng.normal(scale=size, size=rows) for name, size in sizes.items()})
    errors = errors.assign(
        target="beta", months=3, origin=12 * (errors.index % 10), coverage=0.8, established_coverage=1
    )
    [score] = newcomer_scores([errors]).itertuples()
    assert score.skill_lower < 1 - 0.6 * np.sqrt(5) / 2 < score.skill_upper < score.skill_lower + 0.04
    assert (score.gain, score.rows, score.origins) == (pytest.approx(0.25, abs=0.01), rows, 10)
    assert newcomer_scores([]).empty
