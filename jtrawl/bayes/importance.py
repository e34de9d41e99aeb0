"""Quick draws from the posterior of a plain fit, by adaptive importance sampling on quasi-random points."""

import functools
import weakref

import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jtrawl.bayes.density import Density, Surface, posterior_surface
from jtrawl.bayes.draws import Draws
from jtrawl.bayes.priors import priors_for
from jtrawl.bayes.result import Posterior
from jtrawl.errors import JtrawlError
from jtrawl.fitting.results.result import Fit
from jtrawl.notices import warn
from jtrawl.numerics import compiled
from jtrawl.numerics.parallel import in_threads

_BATCH, _PILOT, _FINAL, _MOST_PILOTS = 128, 256, 1024, 4
_DEGREES_OF_FREEDOM = 6  # of the proposal, whose tails must be heavier than the posterior's
_FEWEST_EFFECTIVE = 100

_remembered: weakref.WeakKeyDictionary[Fit, tuple[int, Draws]] = weakref.WeakKeyDictionary()


def _evaluate(density: Density, surface: Surface, points: Float[Array, "batch moving"]) -> tuple[Array, Array]:
    return lax.map(lambda point: (density.log_density(surface, point), density.free(surface, point)), points)  # type: ignore[no-any-return]


def _propose(
    density: Density, surface: Surface, count: int, generator: np.random.Generator
) -> tuple[Float[np.ndarray, "count moving"], Draws]:
    from scipy import special
    from scipy.stats import qmc

    uniform = qmc.Sobol(surface.axes.shape[1], seed=generator).random(count) + 2.0**-31  # never exactly zero
    points = special.stdtrit(_DEGREES_OF_FREEDOM, uniform)
    log_proposal = -(_DEGREES_OF_FREEDOM + 1) / 2 * np.log1p(points**2 / _DEGREES_OF_FREEDOM).sum(axis=1)
    evaluate = functools.partial(compiled.fetch, _evaluate, (density,), surface)
    log_density, free = map(np.concatenate, zip(*in_threads(evaluate, np.split(points, count // _BATCH)), strict=True))
    if not np.isfinite(log_density).any():
        raise JtrawlError(
            "The posterior is zero wherever it was tried. Check that the priors allow the fit's estimates."
        )
    weights = special.softmax(log_density - log_proposal)
    # A point of no weight may be one where nothing can be computed.
    return points, Draws(np.where(weights[:, None] > 1e-12, free, free[weights.argmax()]), weights)


def _effective(draws: Draws) -> float:
    return float(1 / np.sum(draws.weights**2))


def _adapted(density: Density, surface: Surface, generator: np.random.Generator) -> Surface:
    """The surface in coordinates that follow the posterior's own mean and covariance."""
    for _ in range(_MOST_PILOTS):
        points, draws = _propose(density, surface, _PILOT, generator)
        surface = surface.recentred(points, draws.weights)
        if _effective(draws) > _PILOT / 3:
            break
    return surface


def draws_of(fit: Fit, seed: int) -> Draws:
    """A posterior's own draws, or for a plain fit quick ones from the posterior that it would have by default."""
    if isinstance(fit, Posterior):
        return fit.free_draws
    remembered = _remembered.get(fit)
    if remembered is None or remembered[0] != seed:
        generator, (density, surface) = np.random.default_rng(seed), posterior_surface(fit, priors_for(fit, None))
        draws = _propose(density, _adapted(density, surface, generator), _FINAL, generator)[1]
        remembered = _remembered[fit] = seed, draws
    if (effective := _effective(remembered[1])) < _FEWEST_EFFECTIVE:
        warn(
            f"The uncertainty of this fit is far from normal, so the quick average over it rests on only "
            f"{effective:.0f} effective draws. Pass jt.posterior(fit) in place of the fit."
        )
    return remembered[1]
