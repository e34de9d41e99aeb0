import jax
import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from jtrawl.latent import normal
from jtrawl.latent.gaussian_pair import GaussianPair, _side

pytestmark = pytest.mark.usefixtures("x64")


@jax.jit
def log_survival(w1, w2, r):
    return GaussianPair(jax.numpy.log(r), 1.0).log_survival_ratio(w1, w2) - w1 - w2


@jax.jit
def log_rectangle(w1, width1, w2, width2, r):
    return GaussianPair(jax.numpy.log(r), 1.0).log_rectangle(w1, width1, w2, width2)


def by_definition(w1, width1, w2, width2, r):
    """The integral over the first depth of the second's conditional probability, in 25 digits."""

    def score(w):
        return mp.findroot(lambda z: mp.log(mp.ncdf(-z)) + w, -special.ndtri_exp(-float(w))) if w else -mp.inf

    with mp.workdps(25):
        (a, b), (c, d) = ((score(mp.mpf(w)), score(mp.mpf(w) + width)) for w, width in ((w1, width1), (w2, width2)))
        spread = mp.sqrt(1 - mp.mpf(r) ** 2)

        def density(z):
            low, high = (c - r * z) / spread, (d - r * z) / spread
            return mp.npdf(z) * (mp.ncdf(-low) - mp.ncdf(-high) if low > 0 else mp.ncdf(high) - mp.ncdf(low))

        cuts = mp.linspace(max(a, -8), b, 16)
        peak = max(map(density, cuts))
        return float(mp.log(peak * mp.quad(lambda z: density(z) / peak, cuts, method="gauss-legendre")))


def test_scores_and_tails_match_scipy_far_beyond_underflow():
    depths = np.geomspace(1e-200, 1e4, 400)
    scores = jax.jit(normal.score)(depths)
    np.testing.assert_allclose(scores, -special.ndtri_exp(-depths), rtol=1e-12, atol=1e-13)
    np.testing.assert_allclose(jax.jit(normal.log_tail)(scores), -depths, rtol=1e-11)


@pytest.mark.parametrize("point", [(3, 3, 0.5), (3, 3.01, 0.9999), (0.1, 5, 0.9), (200, 210, 0.7), (30, 2, 0.02)])
def test_joint_survival(point):
    w1, w2, r = map(float, point)
    assert log_survival(w1, w2, r) == pytest.approx(by_definition(w1, 40, w2, 400, r), abs=1e-8)


@pytest.mark.parametrize(
    "point",
    [
        (0, 3, 0, 3, 0.9),
        (3, 0.3, 3.3, 0.3, 0.99),
        (0, 3, 12, 0.2, 0.98),  # a probability of exp(−100)
        (5, 1e-9, 4, 1e-9, 0.8),
        (4, 1e-9, 0, 3, 0.95),
        (6, 50, 5, 0.5, 0.3),
        (90, 1, 92, 1, 0.9),
    ],
)
def test_rectangles(point):
    assert log_rectangle(*map(float, point)) == pytest.approx(by_definition(*point), abs=2e-6)


@given(st.floats(0.05, 40), st.floats(0.05, 40), st.floats(0.01, 0.999))
def test_an_open_rectangle_is_the_joint_survival(w1, w2, r):
    assert log_rectangle(w1, 200.0, w2, 200.0, r) == pytest.approx(float(log_survival(w1, w2, r)), abs=2e-6)


def test_the_closed_slopes_are_those_of_the_quadrature():
    point, steps = np.array([3.0, 4.5, 0.85]), 1e-5 * np.eye(3)
    expected = [(log_survival(*point + step) - log_survival(*point - step)) / 2e-5 for step in steps]
    np.testing.assert_allclose(jax.jit(jax.grad(lambda at: log_survival(*at)))(point), expected, rtol=1e-6)


def test_the_curvature_of_a_score_is_finite_where_an_open_rectangle_begins_in_single_precision():
    """Jets multiply it by zero there, so an overflow would make every fit of rounded values NaN."""
    zero, width = jax.numpy.array([0, 1], "float32")
    assert np.isfinite(jax.grad(jax.grad(lambda depth: _side(depth, width)[0]))(zero))
