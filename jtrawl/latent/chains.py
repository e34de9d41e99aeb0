"""The two gamma Markov chains of Bortot and Gaetan (2014)."""

import abc
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax.scipy.special import gammaln
from jaxtyping import Array, ArrayLike, Bool, Float, Inexact

from jtrawl.latent.base import LatentProcess
from jtrawl.latent.constraints import UnitInterval, parameter
from jtrawl.latent.draws import Scalar, Stream, chunks_of, headroom, normal_from
from jtrawl.latent.pair_laws import GaverLewisPair, PairLaw, WarrenPair

Values = Float[Array, "*shape"]
PerTime = Float[Array, " k"]

# The first time follows a step whose correlation underflows to zero, which makes the start stationary.
_LOG_NO_MEMORY = -1e4


class MarkovChain(LatentProcess):
    """A chain with r(h) = ρ^h."""

    rho: Float[Any, ""] = parameter(UnitInterval())

    def log_autocorrelation(self, lag: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
        return lag * jnp.log(self.rho)

    def _steps(self, gaps: Float[Array, " k-1"]) -> tuple[PerTime, PerTime, PerTime]:
        """log r, r and 1 − r for the step into each time."""
        log_r = jnp.pad(self.log_autocorrelation(gaps), (1, 0), constant_values=_LOG_NO_MEMORY)
        return log_r, jnp.exp(log_r), -jnp.expm1(log_r)

    @abc.abstractmethod
    def _advance(self, kept: Values, r: Values, not_r: Values, gamma: Values, noise: Values, unit: Values) -> Values:
        """The next value, from r times the last, a Gamma(α) number of the scale `unit`, and noise."""

    def continued(self, stream: Stream, alpha: Scalar, last: Scalar, gaps: PerTime) -> tuple[Stream, PerTime]:
        """The values that follow `last`, scaled as in `unit_sample`. An infinite gap starts a new stationary path."""

        def step(value: Array, inputs: tuple[Array, ...]) -> tuple[Array, Array]:
            r, not_r, gamma, *noise = inputs
            # Close to one, a rounded r would not match 1 − r, and the level of the chain would drift.
            kept = jnp.where(r < 0.5, r * value, value - not_r * value)
            value = self._advance(kept, r, not_r, gamma, jnp.stack(noise), unit)
            return value, value

        log_r, unit = self.log_autocorrelation(gaps), jnp.exp(headroom(alpha))
        stream, gamma = stream.gamma(jnp.full(gaps.size, alpha), headroom(alpha))
        stream, uniform = stream.uniform(3, gaps.size)
        noise = jnp.concatenate([-jnp.log1p(-uniform[:1]), normal_from(uniform[1:])]).astype(float)
        return stream, jax.lax.scan(step, last, (jnp.exp(log_r), -jnp.expm1(log_r), gamma, *noise))[1]

    def unit_sample(
        self, stream: Stream, alpha: Scalar, n: int, times: Float[Array, " n"] | None
    ) -> Float[Array, " n"]:
        n_chunks, size = chunks_of(n)

        def chunk(state: tuple[Stream, Array], start: Array) -> tuple[tuple[Stream, Array], Array]:
            (stream, last), index = state, start + jnp.arange(size)
            gaps = jnp.ones(size) if times is None else times[jnp.minimum(index, n - 1)] - times[index - 1]
            stream, path = self.continued(stream, alpha, last, jnp.where((index > 0) & (index < n), gaps, jnp.inf))
            return (stream, path[-1]), path

        return jax.lax.scan(chunk, (stream, jnp.zeros(())), size * jnp.arange(n_chunks))[1].ravel()[:n]


def _poisson_gamma(mean: Values, scale: Values, noise: Float[Array, "3"]) -> Values:
    """scale · Gamma(N) for N ~ Poisson(mean/scale), exactly and without N, which may overflow.

    Given the first Poisson arrival, it is a noncentral χ² with two degrees of freedom.
    """
    arrival, along, across = noise
    left = mean - scale * arrival
    return jnp.where(left > 0, (jnp.sqrt(scale / 2) * along + jnp.sqrt(left)) ** 2 + scale / 2 * across**2, 0)


class GaverLewis(MarkovChain):
    """Λ′ = rΛ + an independent innovation. It is not time-reversible, and it is asymptotically dependent."""

    kind: ClassVar[str] = "gaver-lewis"
    pair_law: ClassVar[type[PairLaw]] = GaverLewisPair

    def _advance(self, kept: Values, r: Values, not_r: Values, gamma: Values, noise: Values, unit: Values) -> Values:
        return kept + _poisson_gamma(gamma * not_r, r * unit, noise)

    def _innovations(self, times: PerTime, u: Inexact[Array, " k"]) -> tuple[Float[Array, "k k"], Array, Array]:
        """The log weight of innovation i in Λⱼ, its total argument v, and log((1 + v)/(1 + rv))."""
        _, r, not_r = self._steps(jnp.diff(times))
        log_weights = self.log_autocorrelation(jnp.triu(times - times[:, None]))
        v = jnp.sum(jnp.triu(jnp.exp(log_weights)) * u, axis=1)
        return log_weights, v, jnp.log1p(not_r * v / (1 + r * v))

    def unit_log_laplace(self, times: PerTime, u: Inexact[Array, " k"]) -> Inexact[Array, ""]:
        return -self._innovations(times, u)[2].sum()

    def tilted_cumulant(self, times: PerTime, u: PerTime, members: Bool[Array, " k"]) -> Float[Array, ""]:
        log_weights, v, log_quotient = self._innovations(times, u)
        order, reaches_all = members.sum(), jnp.arange(u.size) <= members.argmax()
        log_terms = jnp.sum(members * (log_weights + jnp.log1p(u)), 1) - order * jnp.log1p(v) + gammaln(order * 1.0)
        new = -jnp.expm1(order * (self._steps(jnp.diff(times))[0] + log_quotient))
        return jnp.sum(new * jnp.exp(jnp.where(reaches_all, log_terms, -jnp.inf)))

    def joint_tail_gain(self, lag: Values) -> Values:
        return jnp.ones_like(lag)

    def tail_limit(self, lag: Values, floor: Float[ArrayLike, "*shape"]) -> Values:
        r = self.autocorrelation(lag)
        return r / (r + (1 + r * floor) / (1 + floor))


class Warren(MarkovChain):
    """Λ′ ~ Gamma(α + N, rate β/(1 − r)) with N ~ Poisson(Λβr/(1 − r)). It is asymptotically independent."""

    kind: ClassVar[str] = "warren"
    pair_law: ClassVar[type[PairLaw]] = WarrenPair

    def _advance(self, kept: Values, r: Values, not_r: Values, gamma: Values, noise: Values, unit: Values) -> Values:
        return not_r * gamma + _poisson_gamma(kept, not_r * unit, noise)

    def _loads(self, times: PerTime, u: Inexact[Array, " k"]) -> Inexact[Array, " k"]:
        """(1 − r)v for each step, where v is the argument of Λᵢ once all later values are integrated out."""

        def back(passed: Array, inputs: tuple[Array, Array, Array]) -> tuple[Array, Array]:
            r, not_r, own = inputs
            v = own + passed
            return r * v / (1 + not_r * v), not_r * v

        _, r, not_r = self._steps(jnp.diff(times))
        return jax.lax.scan(back, jnp.zeros((), u.dtype), (r, not_r, u), reverse=True)[1]

    def unit_log_laplace(self, times: PerTime, u: Inexact[Array, " k"]) -> Inexact[Array, ""]:
        return -jnp.log1p(self._loads(times, u)).sum()

    def tilted_cumulant(self, times: PerTime, u: PerTime, members: Bool[Array, " k"]) -> Float[Array, ""]:
        """At α = 1, Λ is the squared modulus of a complex Gaussian autoregression, also after tilting.

        So a cumulant is a sum, over the cycles through the members, of products of covariances. The cycles are
        built from left to right, and counted by the number of their open arcs; each arc crosses a gap twice.
        """
        log_r, _, not_r = self._steps(jnp.diff(times))
        arcs = jnp.arange(u.size + 1)

        def forward(state: tuple[Array, Array, Array], inputs: tuple[Array, ...]) -> tuple[Any, Array]:
            (previous, ways, closed), (log_r, not_r, load, own, member) = state, inputs
            log_carried = log_r - 2 * jnp.log1p(load) + jnp.log(previous)
            variance = jnp.exp(log_carried) + not_r / (1 + load)
            ways = ways * jnp.exp(arcs * (log_carried - jnp.log(variance)))
            opened, joined = jnp.pad(ways[:-1], (1, 0)), jnp.pad((arcs * (arcs - 1) * ways)[1:], (0, 1))
            weight = (1 + own) * variance
            closed = jnp.where(member, weight * (ways[0] + ways[1]), closed)
            return (variance, jnp.where(member, weight * (opened + 2 * arcs * ways + joined), ways), closed), closed

        start = (jnp.ones(()), (arcs == 0).astype(float), jnp.zeros(()))
        return jax.lax.scan(forward, start, (log_r, not_r, self._loads(times, u), u, members))[1][-1]

    def joint_tail_gain(self, lag: Values) -> Values:
        return jnp.zeros_like(lag)
