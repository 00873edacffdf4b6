"""The spread of a daily figure, and a confidence interval for its mean."""

from typing import Any

import numpy as np

from ...environment.arrays import Floats

CONFIDENCE = 0.95
QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
ENOUGH_REPLICATES = 5
# Few long blocks keep the interval honest when days are correlated over weeks (Schmeiser's rule).
MOST_BLOCKS = 10
SHORTEST_BLOCK_DAYS = 7


def describe(daily: Floats) -> dict[str, Any]:
    """Statistics of a figure with a row for each replicate and a column for each day."""
    # Replicates that agree on every day are copies of one run, and add no information.
    if (daily == daily[0]).all():
        daily = daily[:1]
    mean = float(daily.mean())
    half_width, method = _interval(daily)
    quantiles = np.quantile(daily, QUANTILES).tolist()
    return {
        "mean": mean,
        "sd": float(daily.std(ddof=1)) if daily.size > 1 else None,
        "quantiles": dict(zip(map(str, QUANTILES), quantiles, strict=True)),
        "interval": None if half_width is None else [mean - half_width, mean + half_width],
        "interval_method": method,
    }


def _interval(daily: Floats) -> tuple[float | None, str | None]:
    """Half the interval's width, and the method that gave it.

    Replicates are independent, whatever ties their days together. With few of them, the means of
    long blocks of days stand in; but blocks cannot see what shifts a whole replicate, so the wider
    of the two intervals counts.
    """
    replicates, days = daily.shape
    blocks = min(MOST_BLOCKS, days // SHORTEST_BLOCK_DAYS)
    found = []
    if replicates > 1:
        found.append((_half_width(daily.mean(axis=1)), "replicates"))
    if replicates < ENOUGH_REPLICATES and blocks > 1:
        means = [block.mean() for block in np.array_split(daily.mean(axis=0), blocks)]
        found.append((_half_width(np.array(means)), "blocks"))
    return max(found) if found else (None, None)


def _half_width(means: Floats) -> float:
    """Student's t × s / √n, for n independent means with standard deviation s."""
    from scipy.special import stdtrit

    count = len(means)
    return float(stdtrit(count - 1, (1 + CONFIDENCE) / 2) * means.std(ddof=1) / np.sqrt(count))
