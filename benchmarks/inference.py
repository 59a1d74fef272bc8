"""Whether the 95% interval of a skill and the 1% test of a block hold their levels, on simulated forecasts.

    python benchmarks/inference.py [--trials 2000]

Every origin forecasts the next twelve months, so neighbours overlap. The firms share the market's shocks, and a
signal's payoff changes for all of them at once. The release's methods are run beside today's, on the same draws.
"""

import argparse
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal, stats

from pipeline.models import evidence
from pipeline.terms.targets import HORIZONS

FIRMS = 12  # few, with little noise of their own: averaging over hundreds leaves the common shocks in charge
BURN_IN = 60
LASTING = 0.9  # of the market's level from one month to the next, as of its log variance
SPACINGS = {"December": 12, "monthly": 1}
Draw = tuple[np.ndarray, np.ndarray, np.ndarray]  # outcomes, forecasts and the rival's: each (origins, firms, 12)


def lasting(shocks: np.ndarray, share: float) -> np.ndarray:
    """Return an autoregression with the variance of its shocks."""
    return signal.lfilter([np.sqrt(1 - share**2)], [1, -share], shocks, axis=0)[BURN_IN:]


def ahead(values: np.ndarray) -> np.ndarray:
    return sliding_window_view(values[1:], HORIZONS, axis=0)


def market(rng: np.random.Generator, months: int, crashes: bool) -> np.ndarray:
    """Return (months + 12, 1). A crash is a rise of six standard deviations, once in a decade."""
    shocks = rng.normal(size=(BURN_IN + months + HORIZONS, 1))
    if crashes:
        shocks += 6 * ((rng.random(shocks.shape) < 1 / 120) - 1 / 120)
    return lasting(shocks, LASTING)


def equal_rivals(rng: np.random.Generator, months: int, crashes: bool) -> Draw:
    """Both sides misjudge the market's level, equally and for many months on end."""
    level = market(rng, months, crashes)
    outcomes = ahead(level + rng.normal(size=(len(level), FIRMS)) / 3)
    best = level[:months, :, None] * LASTING ** np.arange(1, HORIZONS + 1)
    first, second = (best + market(rng, months, False)[:months, :, None] / 4 for _ in range(2))
    return outcomes, first, second


def better_model(rng: np.random.Generator, months: int, crashes: bool) -> Draw:
    """The rival expects the level to last too long, so the gain is real and comes mostly after crashes."""
    level = market(rng, months, crashes)
    outcomes = ahead(level + rng.normal(size=(len(level), FIRMS)) / 3)
    best, slow = (level[:months, :, None] * share ** np.arange(1, HORIZONS + 1) for share in (LASTING, 0.96))
    return outcomes, best, slow


def useless_text(rng: np.random.Generator, months: int, payoff_lasts: float = 0.0) -> Draw:
    """A slow trait of each firm, forecast at twice its mean payoff: that gains exactly nothing over leaving it out."""
    size = BURN_IN + months + HORIZONS
    trait = lasting(rng.normal(size=(size, FIRMS)), 0.97)[:months, :, None]
    payoff = 0.05 + lasting(rng.normal(size=(size, 1)), payoff_lasts) / 2
    outcomes = trait * ahead(payoff) + ahead(rng.normal(size=(months + HORIZONS, FIRMS))) / 3
    return outcomes, np.broadcast_to(0.1 * trait, outcomes.shape), np.zeros(1)


World = Callable[[np.random.Generator, int], Draw]
TEXT: dict[str, World] = {
    "text of no gain": useless_text,
    "the same, in lasting regimes": partial(useless_text, payoff_lasts=0.8),
}
WORLDS: dict[str, World] = {
    "equal rivals": partial(equal_rivals, crashes=False),
    "equal rivals, crashes": partial(equal_rivals, crashes=True),
    "a real gain": partial(better_model, crashes=False),
    "a real gain, crashes": partial(better_model, crashes=True),
} | TEXT


def squared_errors(world: World, years: int, trials: int) -> np.ndarray:
    """Return (trials, 2, monthly origins)."""
    rng = np.random.default_rng(years)
    draws = (world(rng, 12 * years) for _ in range(trials))
    return np.array([[((outcomes - each) ** 2).sum(axis=(1, 2)) for each in sides] for outcomes, *sides in draws])


def today(own: np.ndarray, rival: np.ndarray, months: np.ndarray) -> tuple[float, float]:
    return evidence.skill(own, rival, months)[1:]


def resampled(own: np.ndarray, rival: np.ndarray, months: np.ndarray) -> tuple[float, float]:
    """The release's interval."""
    chosen = np.random.default_rng(0).integers(len(months), size=(400, len(months)))
    return tuple(np.quantile(1 - np.sqrt(own[chosen].sum(axis=1) / rival[chosen].sum(axis=1)), [0.025, 0.975]))


def misses(squared: np.ndarray, spacing: int, interval: Callable[..., tuple[float, float]] = today) -> float:
    """Return the share of intervals that leave out the true skill, which is that of all the trials together."""
    truth = 1 - np.sqrt(squared[:, 0].sum() / squared[:, 1].sum())
    months = np.arange(0, squared.shape[2], spacing)
    lower, upper = np.transpose([interval(own[months], rival[months], months) for own, rival in squared])
    return float(np.mean(~((lower <= truth) & (truth <= upper))))


def yearly_t_test(Y: np.ndarray, forecasts: np.ndarray, months: np.ndarray) -> bool:
    """The release's test."""
    gains = np.bincount(months // 12, (Y**2 - (Y - forecasts) ** 2).sum(axis=1))
    return bool(stats.ttest_1samp(gains, 0, alternative="greater").pvalue < evidence.SIGNIFICANCE)


def admitted(world: World, years: int, trials: int, test: Callable[..., bool] = evidence.beats_zero) -> float:
    rng, months = np.random.default_rng(years), np.arange(12 * years).repeat(FIRMS)
    draws = (world(rng, 12 * years) for _ in range(trials))
    return float(np.mean([test(Y.reshape(-1, HORIZONS), F.reshape(-1, HORIZONS), months) for Y, F, _ in draws]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=2000)
    trials, spans = parser.parse_args().trials, (2, 3, 5, 10)
    print("SIMULATED. Intervals that miss the true skill; 5% is promised. In brackets: the release's method.\n")
    print("| World | Origins | " + " | ".join(f"{years} years" for years in spans) + " |\n" + "|---" * 6 + "|")
    for name, world in WORLDS.items():
        draws = [squared_errors(world, years, trials) for years in spans]
        for origins, spacing in SPACINGS.items():
            cells = (f"{misses(each, spacing):.1%} ({misses(each[:500], spacing, resampled):.0%})" for each in draws)
            print(f"| {name} | {origins} | {' | '.join(cells)} |")
    print("\nBlocks of no gain that are admitted; 1% is promised.\n")
    print("| World | " + " | ".join(f"{years} years" for years in spans) + " |\n" + "|---" * 5 + "|")
    for name, world in TEXT.items():
        rates = ((admitted(world, y, trials), admitted(world, y, trials, yearly_t_test)) for y in spans)
        print(f"| {name} | " + " | ".join(f"{now:.1%} ({before:.1%})" for now, before in rates) + " |")


if __name__ == "__main__":
    main()
