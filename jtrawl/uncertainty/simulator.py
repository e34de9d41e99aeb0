"""The exceedances of simulated series, on the host and in float64. A new length compiles nothing."""

from collections.abc import Callable

import jax
import numpy as np
from jaxtyping import Array, Float, Int, UInt32

from jtrawl.arguments import whole_number
from jtrawl.errors import JtrawlError
from jtrawl.latent import arrivals
from jtrawl.latent.chains import MarkovChain
from jtrawl.latent.draws import CHUNK, Stream, headroom
from jtrawl.latent.trawl import Trawl
from jtrawl.likelihood.pareto import inverse_hazard
from jtrawl.limits import check_simulated_steps
from jtrawl.models.base import Model
from jtrawl.models.depths import require_margin_for
from jtrawl.models.gaussian import GaussianModel
from jtrawl.models.margin import Margin
from jtrawl.models.parts import Parts
from jtrawl.models.simulation import require_process, require_range_for
from jtrawl.numerics import compiled
from jtrawl.numerics.parallel import in_compiled_code
from jtrawl.numerics.progress import Progress
from jtrawl.uncertainty.gaussian_sampler import GaussianSampler

Found = tuple[Int[np.ndarray, " m"], Float[np.ndarray, " m"]]

# Short paths are drawn several at once, to spread the cost of calling NumPy.
MOST_PATHS = 16
_STEPS_AT_ONCE = 2**16
# The checks look at the same series as the bootstrap, so this many exceedances are kept.
_MOST_KEPT = 2**21


@compiled.brief
def _margin_and_alpha(model: Model) -> tuple[Margin, Array]:
    return model.margin, jax.numpy.asarray(model.alpha, float)


@compiled.brief
def _log_autocorrelation(trawl: Trawl, lags: Float[Array, " lags"]) -> Float[Array, " lags"]:
    return trawl.log_autocorrelation(lags)


def _continued(
    chain: MarkovChain, alpha: Array, key: UInt32[Array, "2"], last: Array, gaps: Float[Array, " chunk"]
) -> tuple[Float[Array, " chunk"], Array]:
    return chain.continued(Stream(key, jax.numpy.uint32(0)), alpha, last, gaps)[1], headroom(alpha)


def _chain_hazards(
    rng: np.random.Generator,
    chain: MarkovChain,
    alpha: float,
    floors: np.ndarray,
    n: int,
    paths: int,
    times: Float[np.ndarray, " n"] | None,
) -> Found:
    """As `trawl_hazards`. A chain must be stepped through, which one compiled program does piece by piece."""
    gaps = np.tile(np.append(np.inf, np.ones(n - 1) if times is None else np.diff(times)), paths)
    last, found, log_floor = 0.0, [], np.resize(arrivals.log_expm1(floors / alpha), len(gaps))
    for start in range(0, len(gaps), CHUNK):
        piece, key = gaps[start : start + CHUNK], rng.integers(2**32, size=2, dtype=np.uint32)
        arguments = chain, np.array(alpha), key, np.array(last), np.resize(piece, CHUNK)
        path, log_scale = compiled.fetch(_continued, (), *arguments)
        last, latent = path[-1], np.maximum(path[: len(piece)], np.finfo(float).tiny)
        where, log_arrivals = arrivals.arrivals_after(rng, latent, -float(log_scale), log_floor[start : start + CHUNK])
        found.append((start + where, alpha * np.logaddexp(log_arrivals, 0)))
    return np.concatenate([where for where, _ in found]), np.concatenate([hazards for _, hazards in found])


def _in_numpy(draw: Callable[..., Found], *arguments: object) -> Found:
    with Progress(), in_compiled_code():  # NumPy lets go of the interpreter for arrays of this size
        return draw(*arguments)


class Simulator:
    """Independent series from one model, at n steps or at n ascending times. Each has a seed and an index."""

    def __init__(
        self, model: Model, n: int, times: Float[np.ndarray, " n"] | None, most_paths: int = MOST_PATHS
    ) -> None:
        self._model, self._n, self._times = model, whole_number("n", n, 1), times
        check_simulated_steps(n)
        self._paths = min(2 ** max((_STEPS_AT_ONCE // n).bit_length() - 1, 0), most_paths)
        self._margin, self._alpha = compiled.fetch(_margin_and_alpha, (), model)
        require_margin_for(Parts(self._margin, self._alpha, self._alpha, model.latent), n)
        self._require_finite(self._margin.log_probability)
        self._hazards = self._sampler(-self._margin.log_probability)
        self._kept: dict[tuple[int, int], list[Found]] = {}

    def _sampler(self, floors: np.ndarray) -> Callable[[np.random.Generator], Found]:
        latent, n, times = self._model.latent, self._n, self._times
        if isinstance(self._model, GaussianModel):
            gaussian, paths = GaussianSampler(latent, floors, n, times), self._paths
            return lambda rng: _in_numpy(gaussian.hazards, rng, paths)
        require_process(latent)
        rest = float(self._alpha), floors, n, self._paths, times
        if isinstance(latent, MarkovChain):
            require_range_for(self._alpha)
            return lambda rng: _chain_hazards(rng, latent, *rest)
        lags, span = arrivals.lag_ladder(n, times), n - 1 if times is None else times[-1] - times[0]
        log_r = compiled.fetch(_log_autocorrelation, (), latent, lags)
        self._require_finite(np.exp(log_r))
        boxes = arrivals.Boxes.through(lags, log_r, span)
        return lambda rng: _in_numpy(arrivals.trawl_hazards, rng, boxes, *rest)

    def _require_finite(self, values: np.ndarray) -> None:
        if not np.isfinite(values).all():
            raise JtrawlError(
                f"Cannot simulate {self._model!r}: its parameters are too extreme. Check the fit's status."
            )

    def _draw(self, seed: int, group: int) -> list[Found]:
        rng, n = np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=[group]))), self._n
        numbers, hazards = self._hazards(rng)
        where = numbers % n
        xi, sigma, log_probability = (arrivals.picked(part, where) for part in self._margin)
        hazards = np.maximum(hazards + log_probability, 0)
        with np.errstate(over="ignore"):
            sizes = sigma * inverse_hazard(xi, hazards)
        self._require_finite(sizes)
        numbers, where, sizes = numbers[sizes > 0], where[sizes > 0], sizes[sizes > 0]
        cuts = numbers.searchsorted(n * np.arange(1, self._paths))
        return list(zip(np.split(where, cuts), np.split(sizes, cuts), strict=True))

    def exceedances(self, seed: int, index: int) -> Found:
        """The positions and the sizes of one series' exceedances."""
        group, member = divmod(index, self._paths)
        key = whole_number("seed", seed, 0), group
        if (found := self._kept.get(key)) is None:
            found = self._draw(*key)
            if len(self._kept) * (sum(len(where) for where, _ in found) + 1000) > _MOST_KEPT:
                self._kept = {}
            self._kept[key] = found
        return found[member]

    def excesses(self, seed: int, index: int) -> Float[np.ndarray, " n"]:
        where, sizes = self.exceedances(seed, index)
        dense = np.zeros(self._n)
        dense[where] = sizes
        return dense
