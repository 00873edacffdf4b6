"""ARMA processes, estimated by the regressions of Hannan and Rissanen.

x[t] = Σ φ[p]·x[t − p] + e[t] + Σ θ[q]·e[t − q], for a series x of mean zero.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import Floats
from ..compiled import kernel

MAX_ORDER = 30
LONG_ORDER = 48
"""The order of the autoregression whose residuals stand in for the unknown shocks."""
MAX_ROOT = 0.995
JITTER = 1e-8
"""Keeps the regressions solvable when a series repeats itself exactly."""


class Process(NamedTuple):
    ar: Floats
    ma: Floats

    def shocks(self, series: Floats) -> Floats:
        """The one-step errors e, taking x and e as zero before the series begins."""
        return _filter(series, -self.ar, -self.ma)

    def forecast(self, series: Floats, steps: int) -> tuple[Floats, Floats]:
        """The mean and the SD of the next values."""
        shocks = self.shocks(series)
        mean = _filter(np.append(shocks, np.zeros(steps)), self.ma, self.ar)[-steps:]
        response = _filter(np.append(1.0, np.zeros(steps - 1)), self.ma, self.ar)
        return mean, np.sqrt(np.cumsum(response**2) * np.mean(shocks[MAX_ORDER:] ** 2))


class Regressions:
    """Least squares of a series on its own lags and on lags of its estimated shocks."""

    def __init__(self, series: Floats) -> None:
        self._series = series
        lags = _lags(series, LONG_ORDER)
        shocks = series - lags @ np.linalg.solve(
            _gram(lags[LONG_ORDER:]), (lags[LONG_ORDER:].T @ series[LONG_ORDER:])
        )
        columns = np.hstack([lags[:, :MAX_ORDER], _lags(shocks, MAX_ORDER)])[MAX_ORDER:]
        self._gram = _gram(columns)
        self._moments = columns.T @ series[MAX_ORDER:]

    def fit(self, ar_order: int, ma_order: int) -> Process:
        """A stationary and invertible process of the given orders."""
        ar, ma = self._nested(ar_order)[ma_order]
        return Process(_damped(ar), -_damped(-ma))

    def best_orders(self) -> dict[str, tuple[int, int]]:
        """The orders (P, Q), each from 0 to `MAX_ORDER`, that AIC and BIC prefer.

        A candidate is judged by its own one-step errors. The regression's residuals would flatter
        it, because the estimated shocks were fitted to the same data.
        """
        orders = np.arange(MAX_ORDER + 1)
        with np.errstate(over="ignore", invalid="ignore"):  # those of a non-invertible fit explode
            errors = [
                [np.mean(each.shocks(self._series)[MAX_ORDER:] ** 2) for each in self._nested(p)]
                for p in range(MAX_ORDER + 1)
            ]
        count = len(self._series) - MAX_ORDER
        misfit = count * np.log(np.nan_to_num(errors, nan=np.inf) + JITTER)
        return {
            name: divmod(int(np.argmin(misfit + price * (orders[:, None] + orders))), len(orders))
            for name, price in (("aic", 2.0), ("bic", np.log(count)))
        }

    def _nested(self, ar_order: int) -> list[Process]:
        """The fits of every MA order. One Cholesky factor holds those of all leading columns."""
        used = np.r_[:ar_order, MAX_ORDER : 2 * MAX_ORDER]
        inverse = np.linalg.inv(np.linalg.cholesky(self._gram[np.ix_(used, used)]))
        gains = inverse * (inverse @ self._moments[used])[:, None]
        fits = np.vstack([np.zeros(len(used)), np.cumsum(gains, axis=0)])
        return [
            Process(fit[:ar_order], fit[ar_order : ar_order + ma_order])
            for ma_order, fit in enumerate(fits[ar_order:])
        ]


def ljung_box(shocks: Floats, lags: int) -> float:
    """S = n·(n + 2)·Σ r[k]² / (n − k) over the first autocorrelations r."""
    centred = shocks - shocks.mean()
    count = len(centred)
    covariances = np.correlate(np.append(centred, np.zeros(lags)), centred)
    if covariances[0] == 0:
        return 0.0
    correlations = covariances[1:] / covariances[0]
    return float(count * (count + 2) * np.sum(correlations**2 / (count - np.arange(1, lags + 1))))


def _lags(series: Floats, count: int) -> Floats:
    """Column k holds the series k + 1 steps earlier, and zero before it begins."""
    return sliding_window_view(np.append(np.zeros(count), series[:-1]), count)[:, ::-1].copy()


def _gram(columns: Floats) -> Floats:
    return columns.T @ columns + JITTER * len(columns) * np.eye(columns.shape[1])


def _damped(feedback: Floats) -> Floats:
    """Shrink all roots of a recursion alike, if that is needed for it to die away."""
    largest = np.abs(np.roots(np.append(1.0, -feedback))).max(initial=MAX_ROOT)
    damped: Floats = feedback * (MAX_ROOT / largest) ** np.arange(1, len(feedback) + 1)
    return damped


@kernel
def _filter(inputs: Floats, forward: Floats, feedback: Floats) -> Floats:
    """y[t] = u[t] + Σ forward[k]·u[t − 1 − k] + Σ feedback[k]·y[t − 1 − k]."""
    outputs = np.empty_like(inputs)
    for step in range(len(inputs)):
        total = inputs[step]
        for lag in range(min(step, len(forward))):
            total += forward[lag] * inputs[step - 1 - lag]
        for lag in range(min(step, len(feedback))):
            total += feedback[lag] * outputs[step - 1 - lag]
        outputs[step] = total
    return outputs
