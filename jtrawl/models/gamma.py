"""What the models with gamma noise share: the Laplace transform, and the exact laws that follow from it.

They are those of Noven, Veraart and Gandy (2018), "A latent trawl process model for extreme values", arXiv:1511.08190.
"""

from jaxtyping import Array, Complex, Float, PRNGKeyArray

from jtrawl.errors import JtrawlError
from jtrawl.latent.base import LatentProcess
from jtrawl.latent.pair_laws import PairLaw
from jtrawl.models import simulation
from jtrawl.models.base import Model, Numbers, PerTime, Scalar, Values
from jtrawl.models.quantities import episodes, forecasts, windows


class GammaModel(Model):
    """Excesses X that are independent given a gamma latent process Λ, with P(X > x | Λ) = exp(−(κ + x)Λ)."""

    @classmethod
    def pair_law_for(cls, latent: type[LatentProcess]) -> type[PairLaw]:
        if latent.is_weighted:
            raise JtrawlError(
                f"{latent.__name__} weights its noise by age, which gamma noise does not allow. Use model='gaussian' "
                "(GaussianModel), or a plain trawl such as latent='power'."
            )
        return latent.pair_law

    def log_laplace(self, times: PerTime, u: PerTime) -> Scalar:
        """log E exp(−Σ uᵢΛ(tᵢ)) for u ≥ 0. The times may be in any order, and tied."""
        return windows.log_laplace(self._parts, times, u)

    def characteristic_function(self, times: PerTime, u: PerTime) -> Complex[Array, ""]:
        """E exp(i Σ uⱼΛ(tⱼ))."""
        return windows.characteristic_function(self._parts, times, u)

    def log_density(self, times: PerTime, x: PerTime) -> Scalar:
        return windows.log_density(self._parts, times, x)

    def extremal_index(self, excess: Numbers, run: int) -> Values:
        return episodes.extremal_index(self._parts, excess, run)

    def consecutive_probability(self, excess: Numbers, k: int) -> Values:
        return episodes.consecutive_probability(self._parts, excess, k)

    def cluster_law(self, excess: Numbers, run: int, longest: int = 10) -> episodes.ClusterLaw:
        return episodes.cluster_law(self._parts, excess, run, longest)

    def forecast_probability(self, times: PerTime, x: PerTime, at: float | Scalar, excess: Numbers) -> Values:
        return forecasts.forecast_probability(self._parts, times, x, at, excess)

    def forecast_quantile(self, times: PerTime, x: PerTime, at: float | Scalar, probability: Numbers) -> Values:
        return forecasts.forecast_quantile(self._parts, times, x, at, probability)

    def simulate(self, key: PRNGKeyArray, n: int | None = None, *, times: PerTime | None = None) -> Float[Array, " n"]:
        return simulation.simulate(self._parts, key, n, times, latent=False)

    def simulate_latent(
        self, key: PRNGKeyArray, n: int | None = None, *, times: PerTime | None = None
    ) -> Float[Array, " n"]:
        return simulation.simulate(self._parts, key, n, times, latent=True)
