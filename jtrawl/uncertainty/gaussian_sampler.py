"""The exceedances of Gaussian paths, on the host. On a regular grid a new length compiles nothing."""

import functools

import jax
import numpy as np
from jaxtyping import Array, Float, Int

from jtrawl.errors import JtrawlError
from jtrawl.latent import arrivals, gaussian_paths
from jtrawl.latent.base import LatentProcess
from jtrawl.latent.ladder import Ladder, trawls_for
from jtrawl.numerics import compiled

# The correlation is computed at these lags, and its logarithm is interpolated between the far ones.
_LAGS = np.append(np.arange(2048.0), np.geomspace(2048, 2**29, 2048))
# Two times that are less correlated than this may meet the short way round the circle.
_FADED = 1e-4
_LARGEST_HALF = 2**23


@compiled.brief
def _log_correlations(trawl: LatentProcess, rarity: Array) -> Float[Array, " lags"]:
    return trawl.at_rarity(rarity).log_autocorrelation(jax.numpy.asarray(_LAGS))


def _circle(log_r: Float[np.ndarray, "trawls lags"], n: int) -> Float[np.ndarray, "trawls half+1"]:
    """The amplitudes of the shortest circle on which n steps have the right correlations."""
    reach = int(_LAGS[np.flatnonzero(log_r.max(axis=0) > np.log(_FADED))[-1]]) + 1
    half = gaussian_paths.fast_size(min(n, (n + reach) // 2 + 1))
    correlations = [lambda lags, row=row: np.exp(np.interp(lags, _LAGS, row)) for row in np.maximum(log_r, -700)]
    while True:
        roots, accurate = zip(*(gaussian_paths.amplitudes(np, each, half) for each in correlations), strict=True)
        if all(accurate):
            return np.array(roots)
        if (half := 2 * half) > max(_LARGEST_HALF, 2 * n):
            raise JtrawlError(
                "The trawl changes too slowly to be simulated accurately. Check the fit's status, or take longer steps."
            )


class GaussianSampler:
    """Paths at n steps or n ascending times, whose thresholds are passed with the probabilities exp(−floors)."""

    def __init__(self, trawl: LatentProcess, floors: np.ndarray, n: int, times: Float[np.ndarray, " n"] | None) -> None:
        from scipy import special

        self._n, self._log_tail = n, special.log_ndtr
        self._ladder = Ladder.above(np, floors.min(), trawls_for(trawl, float(floors.min())))
        self._rungs, self._thresholds = (-special.ndtri_exp(-w) for w in (self._ladder.rungs, floors))
        if times is None:
            log_r = [compiled.fetch(_log_correlations, (), trawl, np.array(rarity)) for rarity in self._ladder.drawn]
            self._paths = functools.partial(self._on_grid, _circle(np.array(log_r), n))
        else:
            with jax.enable_x64(True):
                steps = [gaussian_paths.regressions(trawl.at_rarity(w), times - times[0]) for w in self._ladder.drawn]
            self._paths = functools.partial(self._at_times, steps)

    def _on_grid(self, roots: np.ndarray, rng: np.random.Generator, paths: int) -> Float[np.ndarray, "trawls paths n"]:
        noise = rng.standard_normal((paths, 2 * roots.shape[1]), np.float32).view(np.complex64)
        return gaussian_paths.around_circle(np, roots[:, None], noise)[..., : self._n]  # type: ignore[no-any-return]

    def _at_times(self, steps: list, rng: np.random.Generator, paths: int) -> Float[np.ndarray, "trawls paths n"]:
        noise = rng.standard_normal((paths, self._n))
        with jax.enable_x64(True):
            return np.array([[gaussian_paths.one_by_one(*step, row) for row in noise] for step in steps])

    def hazards(self, rng: np.random.Generator, paths: int) -> tuple[Int[np.ndarray, " m"], Float[np.ndarray, " m"]]:
        """The places of the exceedances in paths that lie end to end, and −log P(X > x) of each."""
        drawn = self._paths(rng, paths)
        # No level's path strays far beyond those that are drawn.
        slack = 0.25 * (len(drawn) > 1)
        path, step = np.nonzero(drawn.max(axis=0) > (self._thresholds - slack).astype(drawn.dtype))
        scores = self._ladder.reached(np, self._rungs, drawn[:, path, step].astype(float))
        passes = scores > arrivals.picked(self._thresholds, step)
        return (path * self._n + step)[passes], -self._log_tail(-scores[passes])
