import numpy as np

from pipeline.models.evidence import beats_zero

MONTHS = np.repeat(np.arange(96), 50)


def test_a_steady_gain_is_believed_and_one_lucky_year_is_not():
    rng = np.random.default_rng(0)
    signal, noise = rng.normal(size=(2, len(MONTHS), 12))
    assert beats_zero(0.2 * signal + noise, 0.2 * signal, MONTHS)
    lucky = np.where(MONTHS[:, None] < 12, 3.0, 0.0) * signal + noise
    assert ((lucky - 0.2 * signal) ** 2).sum() < (lucky**2).sum()
    assert not beats_zero(lucky, 0.2 * signal, MONTHS)
    assert not beats_zero(noise, 0 * signal, MONTHS)
