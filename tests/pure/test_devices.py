"""The accelerator's path on four virtual devices, which need a process of their own."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import jtrawl as jt
from tests.samples import clustered

OPTIONS = {"model": "general", "lags": [1, 2, 5], "tail": "lower"}
SCRIPT = f"""
import json, jax, numpy as np
jax.config.update("jax_num_cpu_devices", 4)
jax.default_backend = lambda: "gpu"  # so that batches are vectorised, as they would be there
import jtrawl as jt
from jtrawl.fitting.fit import sample_from
from jtrawl.fitting.settings import Settings
from jtrawl.pure.devices import estimate_on_devices, suits_devices
from tests.samples import clustered

stations = np.stack([clustered(seed=k, memory=0.85).to_numpy() for k in range(8)])
split = jax.sharding.PartitionSpec("stations")
mesh = jax.sharding.Mesh(np.array(jax.devices()), ("stations",))
each = jax.vmap(lambda values: jt.fit_arrays(-values, -10.005, **{OPTIONS}))
fits = jax.jit(jax.shard_map(each, mesh=mesh, in_specs=split, out_specs=split, check_vma=False))(stations)
assert len(fits.loglik.sharding.device_set) == 4 and fits.loglik.dtype == np.float32

settings, cases = Settings(), [*((values, 10) for values in stations[:5]), (stations[0], 1000)]
samples = [sample_from(values, None, settings, threshold, None, None) for values, threshold in cases]
assert all(suits_devices(sample, settings) for sample in samples)
*estimates, failure = estimate_on_devices(samples, settings)
print(json.dumps({{
    "sharded": [fits.status.tolist(), fits.estimates.tolist(), np.transpose(list(fits.stderr.values())).tolist()],
    "swept": [[e.status, e.warnings, e.n_pairs, [e.clic, *e.values[:4], *e.stderr[:4]]] for e in estimates],
    "failure": repr(failure),
}}))
"""

pytestmark = pytest.mark.filterwarnings("ignore::jtrawl.JtrawlWarning")


@pytest.fixture(scope="module")
def results():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, cwd=Path(__file__).parents[2])
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_the_general_model_under_shard_map_in_float32(results):
    for seed, (status, estimates, errors) in enumerate(zip(*results["sharded"], strict=True)):
        fit = jt.fit(-clustered(seed=seed, memory=0.85), -10.005, **OPTIONS)
        expected = np.array(list(fit.stderr.values()))
        assert status == fit.status == "ok"
        np.testing.assert_array_less(np.abs(estimates - np.array(list(fit.params.values()))), expected / 100)
        np.testing.assert_allclose(errors, expected, rtol=0.01)


def test_a_sweep_gets_what_fit_gives(results):
    for seed, (status, warnings, n_pairs, numbers) in enumerate(results["swept"]):
        fit = jt.fit(clustered(seed=seed, memory=0.85).to_numpy(), 10)
        assert (status, tuple(warnings), n_pairs) == (fit.status, fit.warnings, fit.n_pairs)
        np.testing.assert_allclose(numbers, [fit.clic, *fit.params.values(), *fit.stderr.values()], rtol=1e-4)
    assert results["failure"].startswith("TooFewExceedances")
