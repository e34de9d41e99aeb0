"""Joint transforms at any times, and the joint density of a short window."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Complex, Float, Inexact, Int

from jtrawl.errors import JtrawlError
from jtrawl.latent import checks
from jtrawl.models.depths import depth_of, require_margin_for
from jtrawl.models.parts import Parts
from jtrawl.models.quantities.subsets import reliable, signed_sum, subsets, unless_cancelled

Scalar = Float[Array, ""]
PerTime = Float[Array, " k"]

LONGEST_WINDOW = 12  # the exact density then has 3¹², or half a million, terms


def log_laplace(model: Parts, times: Any, u: Any) -> Scalar:
    u = checks.numbers("u", u, "finite and at least 0", lambda u: (u >= 0) & (u < np.inf))
    times = checks.time_points(times, distinct=False)
    return _log_transform(model, times, checks.one_a_time("u", u, times.size))


def characteristic_function(model: Parts, times: Any, u: Any) -> Complex[Array, ""]:
    u, times = checks.numbers("u", u, "finite", np.isfinite), checks.time_points(times, distinct=False)
    return jnp.exp(_log_transform(model, times, -1j * checks.one_a_time("u", u, times.size)))


@jax.jit
def _log_transform(model: Parts, times: PerTime, u: Inexact[Array, " k"]) -> Inexact[Array, ""]:
    order = times.argsort()
    return model.alpha * model.latent.unit_log_laplace(times[order], u[order] / model.beta)


def require_short(model: Parts, n_times: int) -> None:
    if n_times > LONGEST_WINDOW:
        raise JtrawlError(
            f"An exact joint law takes at most {LONGEST_WINDOW} times, not {n_times}: its cost triples with each. "
            "Use a shorter window, or pair_log_density for a long series."
        )
    require_margin_for(model, n_times)
    model.latent.check_valid()


@functools.cache
def _nested_subsets(k: int) -> tuple[Int[np.ndarray, " 3**k"], Int[np.ndarray, " 3**k"]]:
    """Every subset of k things with every part of it, as bit patterns."""
    whole = part = np.zeros(1, np.int32)
    for bit in (1 << place for place in range(k)):
        whole, part = np.concatenate([whole, whole + bit, whole + bit]), np.concatenate([part, part, part + bit])
    return whole, part


class Window(NamedTuple):
    """Observed excesses. A positive one differentiates the Laplace transform, and a zero takes its complement."""

    times: PerTime
    depths: PerTime
    positive: Bool[Array, " k"]
    zero: Bool[Array, " k"]

    @classmethod
    def observe(cls, model: Parts, times: PerTime, x: PerTime) -> "Window":
        """A NaN in x is neither positive nor zero, which integrates that time out."""
        return cls(times, depth_of(model.margin, model.alpha, x), model.margin.supports(x) & (x > 0), x == 0)

    def signs(self) -> Float[Array, " 2**k"]:
        """The weight of each subset: ±1 if it holds all the positive times and some of the zeros, else 0."""
        members = subsets(self.times.size)
        return jnp.prod(jnp.where(members, 1.0 * self.positive - self.zero, ~self.positive), axis=1)

    def log_terms(self, model: Parts) -> Float[Array, " 2**k"]:
        """log E[Π (1 + uᵢ)Λᵢ/α · exp(−Σ uᵢΛᵢ)] for each subset, with the product over its positive times.

        The sum is over the subset and all positive times.
        """
        k, order = self.times.size, self.times.argsort()
        model = model.at_threshold()
        members, times, positive = jnp.asarray(subsets(k))[:, order], self.times[order], self.positive[order]
        u = jnp.where(members | positive, jnp.expm1(self.depths[order]), 0)
        marked = members & positive
        # A subset with no positive time needs no cumulant, and gets any that is finite.
        marked = jnp.where(marked.any(axis=1, keepdims=True), marked, jnp.arange(k) == 0)
        cumulants = jax.vmap(model.latent.tilted_cumulant, (None, 0, 0))(times, u, marked)
        cumulants = cumulants * model.alpha ** (1.0 - marked.sum(axis=1))
        log_laplace = model.alpha * jax.vmap(model.latent.unit_log_laplace, (None, 0))(times, u)
        return log_laplace + jnp.log(self._moments(cumulants))

    def _moments(self, cumulants: Float[Array, " 2**k"]) -> Float[Array, " 2**k"]:
        """Sums over partitions, of positive terms only: split off the block that holds the first positive time."""
        k = self.times.size
        whole, block = (jnp.asarray(bits) for bits in _nested_subsets(k))
        positive = jnp.sum(self.positive * 2 ** np.arange(k), dtype=jnp.int32)
        marked = whole & positive
        splits = ((block & ~positive) == 0) & ((block & marked & -marked) != 0)
        factors = jnp.where(splits, cumulants[block | (whole & ~positive)], 0)
        unmarked = 1.0 * ((jnp.arange(2**k) & positive) == 0)
        return jax.lax.fori_loop(0, k, lambda _, m: unmarked.at[whole].add(factors * m[whole ^ block]), unmarked)


def log_signed_sum(signs: Float[Array, " terms"], log_terms: Float[Array, " terms"]) -> tuple[Scalar, Scalar]:
    """The logarithm of a sum that is positive in exact arithmetic, and its error."""
    log_terms = jnp.where(signs == 0, -jnp.inf, log_terms)
    largest = jax.lax.stop_gradient(log_terms.max())
    total, error = signed_sum(signs, log_terms, largest)
    return largest + jnp.log(jnp.maximum(total, 0)), error / total


def observations(model: Parts, times: Any, x: Any) -> tuple[Any, Any]:
    times = checks.time_points(times, distinct=True)
    require_short(model, times.size)
    return times, checks.one_a_time("x", checks.numbers("x", x, holds=np.isreal), times.size)


def log_density(model: Parts, times: Any, x: Any) -> Scalar:
    return reliable(_log_density(model, *observations(model, times, x)), "The joint density", "Use fewer times")


@jax.jit
def _log_density(model: Parts, times: PerTime, x: PerTime) -> Scalar:
    margin, window = model.margin, Window.observe(model, times, x)
    log_slopes = -margin.xi * margin.hazard(jnp.where(window.positive, x, 0)) - jnp.log(margin.sigma)
    value = unless_cancelled(*log_signed_sum(window.signs(), window.log_terms(model)))
    inside = jnp.all(margin.supports(x) | jnp.isnan(x))
    return jnp.where(inside, value + jnp.sum(window.positive * log_slopes), -jnp.inf)
