"""Roots of many one-dimensional problems at once. SciPy's take longer to import than a small fit takes."""

from collections.abc import Callable

import numpy as np

Curve = Callable[[np.ndarray], np.ndarray]


def falling_root(function: Curve, low: np.ndarray, high: np.ndarray, tolerance: float = 1e-11) -> np.ndarray:
    """Where a function falls through zero between `low` and `high`; NaN if it does not (Anderson-Björck)."""
    at_a, at_b = function(low), function(high)
    a, b, at_a, at_b = np.broadcast_arrays(low, high, at_a, at_b)
    found = (at_a >= 0) & (at_b < 0)
    active = found.copy()
    with np.errstate(all="ignore"):
        for _ in range(200):
            x = np.where(active, (a * at_b - b * at_a) / (at_b - at_a), b)
            at_x = function(x)
            crossed = np.sign(at_x) != np.sign(at_b)
            shrink = 1 - at_x / at_b
            a, at_a = (np.where(crossed, b, a), np.where(crossed, at_b, at_a * np.where(shrink > 0, shrink, 0.5)))
            active &= (at_x != 0) & (np.abs(x - b) > tolerance * np.abs(x) + 1e-16)
            b, at_b = x, at_x
            if not active.any():
                break
    return np.where(found, b, np.nan)


def slope(function: Curve, x: np.ndarray) -> np.ndarray:
    """By central differences, good to about 1e-8."""
    return (function(x * (1 + 1e-4)) - function(x * (1 - 1e-4))) / (2e-4 * x)


def peak(function: Curve, grid: np.ndarray) -> np.ndarray:
    """Where a function is largest within a grid (a column); NaN if it is as large at the grid's end."""
    heights = np.nan_to_num(function(grid), nan=-np.inf)
    best = np.clip(heights.argmax(axis=-2, keepdims=True), 1, len(grid) - 2)
    top = heights.max(axis=-2, keepdims=True)
    root = falling_root(lambda x: slope(function, x), grid[best - 1, 0], grid[best + 1, 0], 1e-9)
    return np.where(heights[..., -1:, :] < top * (1 - 1e-9), root, np.nan)
