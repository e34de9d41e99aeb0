"""Models that several test files share, so that they also share compiled code."""

import contextlib

import jax
import jax.numpy as jnp
import numpy as np

from jtrawl.latent.chains import GaverLewis, Warren
from jtrawl.latent.constraints import Above, parameter
from jtrawl.latent.families import ExponentialTrawl, PowerTrawl, SumExponentialTrawl, SupIGTrawl
from jtrawl.latent.trawl import Trawl
from jtrawl.models.variants import OriginalModel, TransformedModel


class BoxTrawl(Trawl):
    """A user's trawl with a kink, and no overlap past its width."""

    width: float = parameter(Above(0))

    def log_autocorrelation(self, lag):
        return jnp.log1p(-jnp.minimum(lag / self.width, 1))


KINDS = {cls.kind: cls for cls in (ExponentialTrawl, SumExponentialTrawl, PowerTrawl, SupIGTrawl, GaverLewis, Warren)}
# One latent process for each form of the Laplace transform.
LAWS = [ExponentialTrawl(0.27), GaverLewis(0.7), Warren(0.78)]


def kind_of(latent):
    return type(latent).__name__


def rain(latent):
    return OriginalModel(6.33, 20.12, 12.18, latent)


def ozone(latent):
    return TransformedModel(-0.11, 20.73, 32.69, latent)


def build(spec):
    margin = {name: value for name, value in spec.items() if name not in ("model", "latent")}
    latent = KINDS[spec["latent"]["kind"]](**{k: v for k, v in spec["latent"].items() if k != "kind"})
    return {"original": OriginalModel, "transformed": TransformedModel}[spec["model"]](**margin, latent=latent)


PATH_LENGTH = 20_000


@contextlib.contextmanager
def optimised():
    """For programs that run long enough to repay the compiler's effort, which the tests otherwise turn off."""
    before = jax.config.read("jax_disable_most_optimizations")
    jax.config.update("jax_disable_most_optimizations", False)
    try:
        yield
    finally:
        jax.config.update("jax_disable_most_optimizations", before)


def latent_paths(model, number):
    """Independent paths, all of one length, so that a family's sampler is compiled once."""
    with optimised():
        return np.array([model.simulate_latent(jax.random.key(seed), PATH_LENGTH) for seed in range(number)])
