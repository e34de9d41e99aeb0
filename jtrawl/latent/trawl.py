"""A trawl process: a gamma Lévy basis summed over a set that slides along the time axis."""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Inexact

from jtrawl.errors import JtrawlError
from jtrawl.latent import checks, slices
from jtrawl.latent.base import LatentProcess
from jtrawl.latent.draws import Stream
from jtrawl.latent.pair_laws import PairLaw, TrawlPair
from jtrawl.latent.tables import with_own_tables
from jtrawl.latent.trawl_sampler import sample_trawl


class Trawl(LatentProcess):
    """A monotone trawl. A subclass declares its parameters and `log_autocorrelation`; all else follows."""

    pair_law: ClassVar[type[PairLaw]] = TrawlPair

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if not cls.__module__.startswith("jtrawl.") and "log_autocorrelation" in vars(cls):
            cls.log_autocorrelation = with_own_tables(cls.log_autocorrelation)  # type: ignore[method-assign]

    def height(self, s: Float[ArrayLike, "*shape"]) -> Float[Array, "*shape"]:
        """The height −r′(−s) of the trawl set of time 0, scaled to an area of one; zero for s > 0."""
        self.require_plain()
        return _height(self, checks.numbers("s", s, "finite", np.isfinite))

    def slice_areas(self, times: Float[ArrayLike, " k"]) -> Float[Array, "k k"]:
        """Entry (i, j) is the area in exactly the trawl sets i..j of the sorted times, each set having area one."""
        self.require_plain()
        self.check_valid()
        return _slice_areas(self, checks.time_points(times, distinct=False))

    def require_plain(self) -> None:
        if self.is_weighted:
            raise JtrawlError(
                f"{type(self).__name__} weights its noise by age, so it has no plain set to measure or draw. Use its "
                "autocorrelation."
            )

    def check_valid(self) -> None:
        valid = self.is_weighted or checks.is_traced(self) or _is_monotone(self)
        if not checks.is_traced(valid) and not valid:
            raise JtrawlError(
                f"{self!r} is not a monotone trawl: its autocorrelation must start at 1 and be decreasing and "
                "convex. Check that log_autocorrelation returns the logarithm of such a function."
            )

    def unit_log_laplace(self, times: Float[Array, " k"], u: Inexact[Array, " k"]) -> Inexact[Array, ""]:
        return slices.log_transform(slices.slice_shares(self.log_autocorrelation, times), u)

    def tilted_cumulant(
        self, times: Float[Array, " k"], u: Float[Array, " k"], members: Bool[Array, " k"]
    ) -> Float[Array, ""]:
        return slices.tilted_cumulant(slices.slice_shares(self.log_autocorrelation, times), u, members)

    def unit_sample(
        self, stream: Stream, alpha: Float[Array, ""], n: int, times: Float[Array, " n"] | None
    ) -> Float[Array, " n"]:
        return sample_trawl(self.log_autocorrelation, stream, alpha, n, times)

    def joint_tail_gain(self, lag: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
        return self.autocorrelation(lag)


@jax.jit
def _height(trawl: Trawl, s: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    lag = jnp.where(s <= 0, -s, 1)
    log_r, slope = jax.jvp(trawl.log_autocorrelation, (lag,), (jnp.ones_like(lag),))
    return jnp.where((s > 0) | (log_r == -jnp.inf), 0, -slope * jnp.exp(log_r))


@jax.jit
def _slice_areas(trawl: Trawl, times: Float[Array, " k"]) -> Float[Array, "k k"]:
    return slices.slice_shares(trawl.log_autocorrelation, jnp.sort(times))


@jax.jit
def _is_monotone(trawl: Trawl) -> Bool[Array, ""]:
    """Whether r falls from 1 and is convex, to rounding error, on a ladder of lags."""
    lags = np.append(0, 2.0 ** np.arange(-10, 24))
    r = jnp.exp(trawl.log_autocorrelation(jnp.asarray(lags)))
    slack = 100 * jnp.finfo(r.dtype).eps
    chords = r[:-2] + (r[2:] - r[:-2]) * (lags[1:-1] - lags[:-2]) / (lags[2:] - lags[:-2])
    return (jnp.abs(r[0] - 1) <= slack) & (jnp.diff(r) <= slack).all() & (r[1:-1] <= chords + slack).all()
