import jax
import numpy as np
import pytest

from jtrawl.errors import JtrawlError
from jtrawl.latent.constraints import Above, parameter
from jtrawl.latent.families import ExponentialTrawl, PowerTrawl, SumExponentialTrawl, SupIGTrawl
from jtrawl.latent.slices import share_lost
from jtrawl.latent.trawl import Trawl
from tests.models.cases import BoxTrawl, kind_of, rain

TIMES = np.array([0, 1, 2.5, 3, 7])


@pytest.mark.parametrize(
    ("trawl", "shape", "area"),
    [
        (ExponentialTrawl(0.3), lambda s: np.exp(0.3 * s), 1 / 0.3),
        (SumExponentialTrawl([0.9, 0.1], [2, 0.1]), lambda s: 0.9 * np.exp(2 * s) + 0.1 * np.exp(0.1 * s), 1.45),
        (PowerTrawl(2, 1.6), lambda s: (1 - s / 2) ** -1.6, 2 / 0.6),
        (BoxTrawl(3.3), lambda s: s > -3.3, 3.3),
    ],
)
def test_height(x64, trawl, shape, area):
    s = np.array([-9, -1, 0, 1])
    np.testing.assert_allclose(trawl.height(s), shape(s) / area * (s <= 0), rtol=1e-12)


@pytest.mark.parametrize("trawl", [SupIGTrawl(1.5, 0.4), BoxTrawl(3.3)], ids=kind_of)
def test_slices_make_up_every_intersection_of_two_trawl_sets(x64, trawl):
    areas = np.asarray(trawl.slice_areas(TIMES))
    assert areas.min() > -1e-15
    assert not np.tril(areas, -1).any()
    overlaps = [[areas[: min(i, j) + 1, max(i, j) :].sum() for j in range(5)] for i in range(5)]
    np.testing.assert_allclose(overlaps, trawl.autocorrelation(TIMES - TIMES[:, None]), atol=1e-15)


def test_thin_slices_far_out_survive_float32():
    lag = np.array([0, 10, 1e3, 1e5, 1e7])
    found = jax.jit(lambda lag: share_lost(PowerTrawl(2, 1.2).log_autocorrelation, lag, 1.0))(lag)
    np.testing.assert_allclose(found, (1 + lag / 2) ** -0.2 - (1.5 + lag / 2) ** -0.2, rtol=1e-3)


class BellTrawl(Trawl):
    """Its autocorrelation is not convex, so some slices would have a negative area."""

    width: float = parameter(Above(0))

    def log_autocorrelation(self, lag):
        return -((lag / self.width) ** 2)


def test_an_impossible_trawl_is_refused():
    with pytest.raises(JtrawlError, match="not a monotone trawl"):
        rain(BellTrawl(3)).simulate(jax.random.key(0), 10)
