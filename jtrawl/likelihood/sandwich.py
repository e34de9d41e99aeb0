"""The variability J of the score: a Bartlett-weighted sum of its autocovariances over time.

Each function follows its arrays: NumPy for `fit`, and JAX, perhaps traced, for `fit_arrays` and `sandwich`.
"""

from typing import Any

import numpy as np
from jax import lax
from jaxtyping import Bool, Float, Int

Totals = Float[Any, "size length"]

# Strides are short enough to leave this many, so that the rule for the window has a series to look at.
_FEWEST_STRIDES = 256
_ANDREWS = 1.1447  # for Bartlett's kernel: Andrews (1991), equation 6.2
_MOST_CORRELATED = 0.995  # the rule is infinite at 1
# An exceedance enters the scores of `reach` earlier times. Over this many reaches, the weights cut those by an eighth.
_REACHES = 4
# A window is at most this part of the series: the scores sum to zero, so J shrinks as it nears the whole.
_FEWEST_WINDOWS = 4


def stride_for(times: int, max_lag: int, bandwidth: int | None) -> int:
    """A bandwidth that the user chose is honoured to the step. An automatic one is a whole number of strides.

    Moving sums that start a few steps apart are nearly equal, so skipping those leaves J's expectation as it is.
    """
    return 1 if bandwidth is not None else max(min(2 * max_lag, times // _FEWEST_STRIDES), 1)


def window_for(
    totals: Totals, used: Bool[Any, " size"], stride: int, reach: int, bandwidth: int | None
) -> Int[Any, ""]:
    """In strides: the plug-in rule of Andrews (1991) for an AR(1), averaged over the scores that are `used`."""
    xp, length = totals.__array_namespace__(), totals.shape[1]
    if bandwidth is not None:
        return xp.asarray(bandwidth + 1)
    variance = xp.vecdot(totals, totals)
    used = used & (variance > 0)
    correlation = xp.vecdot(totals[:, 1:], totals[:, :-1]) / xp.where(used, variance, xp.inf)
    correlation = xp.minimum(xp.maximum(correlation, 0), _MOST_CORRELATED)
    roughness = ((2 * correlation / (1 - correlation**2)) ** 2).sum() / xp.maximum(used.sum(), 1)
    rule = xp.ceil(_ANDREWS * (length * roughness) ** (1 / 3)).astype(int)
    return xp.minimum(xp.maximum(rule, max(-(-_REACHES * reach // stride), 1)), max(length // _FEWEST_WINDOWS, 1))


def moving_sums(totals: Totals, window: Any, bandwidth: int | None = None) -> Float[Any, "size sums"]:
    """The sum over each window that overlaps the series. A traced window pads them with zeros, up to its limit."""
    xp, (size, length) = totals.__array_namespace__(), totals.shape
    longest = int(window) if xp is np else 1 + (length // _FEWEST_WINDOWS if bandwidth is None else bandwidth)
    running = xp.concat([xp.zeros((size, longest)), totals, xp.zeros((size, longest - 1))], axis=1).cumsum(axis=1)
    sums = length + longest - 1
    earlier = running[:, :sums] if xp is np else lax.dynamic_slice_in_dim(running, longest - window, sums, axis=1)
    return running[:, longest:] - earlier


def bartlett(totals: Totals, window: Any, bandwidth: int | None = None) -> Float[Any, "size size"]:
    """Σ_{|h| < w} (1 − |h|/w) Σ_t s_t s_{t+h}ᵀ, as Σ_t m_t m_tᵀ/w for the moving sums m of w scores."""
    moving = moving_sums(totals, window, bandwidth)
    return moving @ moving.T / window
