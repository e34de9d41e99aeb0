"""The model whose trawl sums Gaussian noise."""

from typing import Any, ClassVar

import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jtrawl.errors import JtrawlError
from jtrawl.latent import checks
from jtrawl.latent.base import LatentProcess
from jtrawl.latent.constraints import Above, Real, parameter
from jtrawl.latent.gaussian_pair import GaussianPair
from jtrawl.latent.pair_laws import PairLaw
from jtrawl.latent.trawl import Trawl
from jtrawl.models import gaussian_simulation
from jtrawl.models.base import Model, Numbers, PerTime, Scalar, Values
from jtrawl.models.depths import excess_levels, require_stationary
from jtrawl.models.margin import Margin
from jtrawl.models.parts import GaussianParts, Parts
from jtrawl.models.quantities import episodes, forecasts, gaussian_windows, windows
from jtrawl.models.quantities.orthants import ABOVE, BELOW


class GaussianModel(Model):
    """A generalised Pareto tail over a Gaussian process Z: X passes a level of probability p if Z > Φ⁻¹(1 − p).

    Z has the trawl's autocorrelation, and there is no second layer of noise, so storms rise and recede. Laws of more
    than two times are numerical: good to about 1%, and the rate of a block's maximum to about 5%.

    Args:
        xi: The shape of the tail. It, `sigma` and `kappa` may have one entry a time.
        sigma: The scale of the excesses.
        kappa: The odds against an exceedance: P(X > 0) = 1/(1 + κ).
        latent: Any trawl, such as `SmoothTrawl`.

    Example:
        >>> model = jt.GaussianModel(0.1, 2.0, 30.0, jt.SmoothTrawl(0.1, 1.8, 1.0))
        >>> print(f"{model.chi(1, 0.0):.2f}")
        0.84
    """

    kind: ClassVar[str] = "gaussian"
    alpha: ClassVar[float] = 1.0  # type: ignore[assignment, misc]
    beta: ClassVar[float] = 1.0  # type: ignore[assignment, misc]
    parts_class: ClassVar[type[Parts]] = GaussianParts
    xi: Float[Any, "*shape"] = parameter(Real())
    sigma: Float[Any, "*shape"] = parameter(Above(0))
    kappa: Float[Any, "*shape"] = parameter(Above(0))
    latent: LatentProcess  # type: ignore[misc]

    @property
    def margin(self) -> Margin:
        return Margin.with_odds(self.xi, self.sigma, self.kappa)

    @classmethod
    def pair_law_for(cls, latent: type[LatentProcess]) -> type[PairLaw]:
        if not issubclass(latent, Trawl):
            raise JtrawlError(
                f"The Gaussian model needs a trawl, and {latent.__name__} is a gamma chain. Use latent='exponential', "
                "which has the same autocorrelation, or 'smooth'."
            )
        return GaussianPair

    def log_density(self, times: PerTime, x: PerTime) -> Scalar:
        return gaussian_windows.log_density(self._parts, *windows.observations(self._parts, times, x))

    def extremal_index(self, excess: Numbers, run: int) -> Values:
        gaussian_windows.require_span("run", run := checks.count("run", run))
        log_chance, depth = gaussian_windows.log_run(self._parts, episodes.reachable(self._parts, excess), run, BELOW)
        return jnp.exp(log_chance + depth)

    def consecutive_probability(self, excess: Numbers, k: int) -> Values:
        require_stationary(self._parts, "The probability of consecutive exceedances")
        gaussian_windows.require_span("k", k := checks.count("k", k))
        return jnp.exp(gaussian_windows.log_run(self._parts, excess_levels(excess), k - 1, ABOVE)[0])

    def cluster_law(self, excess: Numbers, run: int, longest: int = 10) -> episodes.ClusterLaw:
        run, longest = checks.count("run", run), checks.count("longest", longest)
        gaussian_windows.require_span("longest + 2·run", longest + 2 * run)
        return gaussian_windows.cluster_law(self._parts, episodes.reachable(self._parts, excess), run, longest)

    def forecast_probability(self, times: PerTime, x: PerTime, at: float | Scalar, excess: Numbers) -> Values:
        history = forecasts.history(self._parts, times, x, at)
        return gaussian_windows.forecast_probability(self._parts, *history, excess_levels(excess))

    def forecast_quantile(self, times: PerTime, x: PerTime, at: float | Scalar, probability: Numbers) -> Values:
        history = forecasts.history(self._parts, times, x, at)
        return gaussian_windows.forecast_quantile(self._parts, *history, forecasts.log_survival_of(probability))

    def simulate(self, key: PRNGKeyArray, n: int | None = None, *, times: PerTime | None = None) -> Float[Array, " n"]:
        return gaussian_simulation.simulate(self._parts, key, n, times, latent=False)

    def simulate_latent(
        self, key: PRNGKeyArray, n: int | None = None, *, times: PerTime | None = None
    ) -> Float[Array, " n"]:
        return gaussian_simulation.simulate(self._parts, key, n, times, latent=True)
