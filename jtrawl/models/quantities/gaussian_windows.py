"""Runs, clusters, joint densities and forecasts of a Gaussian model. They are good to about 1%: see `orthants`."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax.nn import logsumexp, softmax
from jaxtyping import Array, Float

from jtrawl.errors import JtrawlError
from jtrawl.latent import normal
from jtrawl.models.depths import depth_of
from jtrawl.models.parts import Parts
from jtrawl.models.quantities.episodes import ClusterLaw
from jtrawl.models.quantities.forecasts import is_possible, last_margin
from jtrawl.models.quantities.orthants import ABOVE, BELOW, EITHER, EQUAL, MISSING, Walk, walk
from jtrawl.models.roots import decreasing_root

Values = Float[Array, "*shape"]
Scalar = Float[Array, ""]
PerTime = Float[Array, " k"]

# Beyond this the weights of the fixed points grow too uneven.
LONGEST_SPAN = 128


def require_span(name: str, steps: int) -> None:
    if steps > LONGEST_SPAN:
        raise JtrawlError(
            f"{name} must be at most {LONGEST_SPAN}, not {steps}. Lower it, or count in a simulated path."
        )


def _at_level(model: Parts, excess: Scalar, times: np.ndarray, known: list[int]) -> tuple[Walk, Scalar]:
    """The walk with one level at all times, and the depth of that level."""
    depth = depth_of(model.margin, model.alpha, excess)
    correlation = model.at(depth).latent.autocorrelation(times - times[:, None])
    return walk(correlation, jnp.full(len(times), normal.score(depth)), jnp.asarray(known)), depth


@functools.partial(jax.jit, static_argnames=("others", "side"))
def log_run(model: Parts, excess: Values, others: int, side: int) -> tuple[Values, Values]:
    """log P(an exceedance, and then `others` steps on that side of the level), and the level's depth."""

    def at(excess: Scalar) -> tuple[Scalar, Scalar]:
        found, depth = _at_level(model, excess, np.arange(others + 1.0), [ABOVE] + [side] * others)
        outside = jnp.where(excess >= 0, -jnp.inf, jnp.nan)
        return jnp.where(model.margin.supports(excess), logsumexp(found.log_weights), outside), depth

    log_chances, depths = jax.lax.map(at, excess.ravel())
    return log_chances.reshape(excess.shape), depths.reshape(excess.shape)


@functools.partial(jax.jit, static_argnames=("run", "longest"))
def cluster_law(model: Parts, excess: Values, run: int, longest: int) -> ClusterLaw:
    times, values = np.append(-np.arange(run + 1.0), np.arange(1, longest + run)), np.arange(1, longest + 1)[:, None]

    def follow(state: tuple[Array, Array], inputs: tuple[Array, Array]) -> tuple[tuple[Array, Array], None]:
        (size, duration), (step, above) = state, inputs
        joins = above & (step < duration + run)
        return (size + joins, jnp.where(joins, step + 1, duration)), None

    def at(excess: Scalar) -> ClusterLaw:
        found, depth = _at_level(model, excess, times, [ABOVE] + [BELOW] * run + [EITHER] * (longest + run - 1))
        one, shares = jnp.ones(len(found.log_weights), int), softmax(found.log_weights)
        (size, duration), _ = jax.lax.scan(follow, (one, one), (jnp.arange(1, longest + run), found.above[run + 1 :]))
        ended = shares * (duration <= longest)
        law = (size == values) @ ended, (duration == values) @ ended, shares @ (duration > longest)
        mean_size = jnp.exp(-depth - logsumexp(found.log_weights))
        return ClusterLaw(*(jnp.where(model.margin.supports(excess), part, jnp.nan) for part in (*law, mean_size)))

    return jax.tree.map(lambda a: a.reshape(excess.shape + a.shape[1:]), jax.lax.map(at, excess.ravel()))  # type: ignore[no-any-return]


def _observed(model: Parts, times: PerTime, x: PerTime, ends_with_forecast: bool) -> Walk:
    known = jnp.where(jnp.isnan(x), MISSING, jnp.where(x > 0, EQUAL, BELOW))
    known = known.at[-1].set(EITHER) if ends_with_forecast else known
    order = jnp.append(known[:-1].argsort(), len(x) - 1) if ends_with_forecast else known.argsort()
    trawl = model.at_threshold().latent
    scores = normal.score(depth_of(model.margin, model.alpha, x))
    return walk(trawl.autocorrelation(times[order] - times[order, None]), scores[order], known[order])


@jax.jit
def log_density(model: Parts, times: PerTime, x: PerTime) -> Scalar:
    margin, positive = model.margin, model.margin.supports(x) & (x > 0)
    margins = jnp.sum(positive * margin.log_density_at_hazard(margin.hazard(jnp.where(positive, x, 0))))
    value = margins + logsumexp(_observed(model, times, x, False).log_weights)
    return jnp.where(is_possible(model, x), value, -jnp.inf)


def _log_survival(history: Walk, depth: Scalar) -> Scalar:
    log_tails = normal.log_tail((normal.score(depth) - history.last_mean) / history.last_spread)
    return logsumexp(jax.nn.log_softmax(history.log_weights) + log_tails)


@jax.jit
def forecast_probability(model: Parts, times: PerTime, x: PerTime, excess: Values) -> Values:
    history, margin = _observed(model, times, x, True), last_margin(model)
    log_survival = jnp.vectorize(functools.partial(_log_survival, history))(depth_of(margin, model.alpha, excess))
    return jnp.where(is_possible(model, x) & (excess >= 0), jnp.exp(log_survival) * margin.supports(excess), jnp.nan)


@jax.jit
def forecast_quantile(model: Parts, times: PerTime, x: PerTime, log_survival: Values) -> Values:
    history, margin = _observed(model, times, x, True), last_margin(model)

    @jnp.vectorize
    def at(target: Scalar) -> Scalar:
        highest = -normal.log_tail(history.last_mean.max() + history.last_spread * normal.score(1 - target))
        highest += margin.log_probability
        return decreasing_root(
            lambda hazard: _log_survival(history, hazard - margin.log_probability) - target, jnp.zeros(()), highest
        )

    return jnp.where(is_possible(model, x) & (log_survival < 0), margin.inverse_hazard(at(log_survival)), jnp.nan)
