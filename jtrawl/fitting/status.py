"""Whether a solution is a regular maximum. It follows its arrays: NumPy for `fit`, and JAX for `fit_arrays`."""

import functools
from typing import Any, NamedTuple

import numpy as np
from jax import lax
from jaxtyping import Bool, Float, Int

from jtrawl.fitting.problem import Box, Maximum
from jtrawl.likelihood.family import Family
from jtrawl.numerics.trust_region import TOLERANCE

Matrix = Float[Any, "size size"]

STATUSES = ("ok", "boundary", "not_converged")
OK, BOUNDARY, NOT_CONVERGED = range(len(STATUSES))

# A direction is flat if a step of 20 along it, a factor e^20 in a parameter, costs under half a unit of likelihood.
FLAT = 1 / 20**2
# A search that crawls along a flat ridge has arrived once this little is left to gain: far less than a test could see.
RIDGE_PROMISE = 1e-4
# From here down, maximum likelihood is not asymptotically normal (Smith, 1985).
ABRUPT_XI = -0.5
# A coordinate takes part in a flat direction if it has about a tenth of its squared length.
_PART = 0.3
# The original model can imitate a light tail only with a latent process that is all but constant.
_ALL_BUT_CONSTANT = 0.999
_AT_BOUND = 1e-6  # the solver stops on a bound exactly, but for rounding


class Curvature(NamedTuple):
    active: Bool[Any, " size"]  # neither held nor run away
    flat: Matrix  # row k is the direction along which coordinate k ran away, or zero
    inverse: Matrix  # of the information's active block
    alpha_is_stuck: Bool[Any, ""]  # at an end of its range, where it counts as known

    def is_flat_in(self, coordinates: slice) -> Bool[Any, ""]:
        return (abs(self.flat[:, coordinates]) > _PART).any()


class Verdict(NamedTuple):
    code: Int[Any, ""]  # a place in STATUSES
    arrived: Bool[Any, ""]  # at a maximum, perhaps on a boundary
    margin_ran_away: Bool[Any, ""]
    margin_has_errors: Bool[Any, ""]


def active_block(active: Bool[Any, " size"], matrix: Matrix) -> Matrix:
    """The identity takes the place of the other rows and columns."""
    xp = matrix.__array_namespace__()
    return xp.where(active[None] & active[:, None], matrix, xp.eye(len(active)))


class _Search(NamedTuple):
    active: Bool[Any, " size"]
    flat: Matrix
    values: Float[Any, " size"]  # ascending
    vectors: Matrix


@functools.cache
def _axes_but_alpha(family: Family) -> Bool[np.ndarray, "size size"]:
    return np.diag([not family.margin_size <= k < family.latent_start for k in range(family.size)])


def curvature_of(family: Family, box: Box, maximum: Maximum) -> Curvature:
    """Set aside coordinates, as few as possible, until the likelihood is curved along all that remain."""
    xp, places = maximum.free.__array_namespace__(), np.arange(family.size)
    inside = (maximum.free > box.lower + _AT_BOUND) & (maximum.free < box.upper - _AT_BOUND)
    stuck, alpha = ~(box.held | inside), slice(family.margin_size, family.latent_start)

    def decomposed(active: Any, flat: Matrix) -> _Search:
        return _Search(active, flat, *xp.linalg.eigh(active_block(active, maximum.information)))

    def is_flat(search: _Search) -> Any:
        return search.values[0] <= FLAT

    def set_aside(search: _Search) -> _Search:
        # Prefer a latent coordinate: along a ridge of the original model, the margin is the better determined.
        flattest, preference = search.vectors[:, 0], np.where(places < family.margin_size, 1, 2)
        dropped = places == xp.argmax(abs(flattest) * search.active * preference)
        return decomposed(search.active & ~dropped, xp.where(dropped[:, None], flattest[None], search.flat))

    search = decomposed(inside & ~box.held, 1.0 * (stuck[None] & _axes_but_alpha(family)))
    while xp is np and is_flat(search):
        search = set_aside(search)
    active, flat, values, vectors = search if xp is np else lax.while_loop(is_flat, set_aside, search)
    vectors = vectors * active[:, None]
    return Curvature(active, flat, (vectors / values[None]) @ vectors.T, stuck[alpha].any())


def judge(family: Family, maximum: Maximum, curvature: Curvature, least_xi: Any) -> Verdict:
    abrupt, on_ridge = least_xi <= ABRUPT_XI, curvature.flat.any()
    arrived = (maximum.promise < TOLERANCE) | (on_ridge & (maximum.promise < RIDGE_PROMISE))
    ran_away = curvature.is_flat_in(slice(family.margin_size))
    has_errors = arrived & ~abrupt & ~ran_away
    if family.model.kind == "original":
        has_errors &= ~(on_ridge & (maximum.summary.correlation > _ALL_BUT_CONSTANT))
    on_boundary = abrupt | (arrived & (on_ridge | curvature.alpha_is_stuck))
    code = BOUNDARY * on_boundary + NOT_CONVERGED * ~(arrived | abrupt)
    return Verdict(code, arrived, ran_away, has_errors)


def where_known(
    cov: Matrix, verdict: Verdict, is_latent: Bool[np.ndarray, " k"], is_fixed: Bool[np.ndarray, " k"]
) -> Matrix:
    """The covariance of reported parameters: NaN where the status allows none, and zero for a fixed one."""
    xp, known = cov.__array_namespace__(), verdict.margin_has_errors & ((verdict.code == OK) | ~is_latent)
    return xp.where(is_fixed[None] | is_fixed[:, None], 0, xp.where(known[None] & known[:, None], cov, xp.nan))
