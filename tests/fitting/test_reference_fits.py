import json
from pathlib import Path

import numpy as np
import pytest

import jtrawl as jt

FITS = json.loads((Path(__file__).parents[1] / "reference" / "fits.json").read_text())


@pytest.mark.parametrize("row", FITS, ids=lambda row: f"{row['data'][:9]}-{row['model']}-{row['latent']}")
def test_reference_fit(row, request):
    if row["data"].endswith(".csv"):
        series = jt.read_series(request.getfixturevalue("shared_data") / row["data"])
    else:
        series = request.getfixturevalue("english_rain")
    fit = jt.fit(series, row["threshold"], model=row["model"], latent=row["latent"], bandwidth=30)
    assert (fit.status, fit.n_exceedances) == ("ok", row["n_exceedances"])
    assert fit.loglik == pytest.approx(row["loglik"], abs=1e-3)
    assert fit.params == pytest.approx(row["params"], rel=1e-3)
    assert fit.stderr == pytest.approx(row["stderr_bandwidth_30"], rel=0.02)


def test_seasonal_ozone(shared_data):
    fit = jt.fit(jt.read_series(shared_data / "bloomsbury_ozone.csv"), 81, formulas={"kappa": "season(1)"})
    assert fit.loglik == pytest.approx(-10682.2, abs=0.1)
    np.testing.assert_allclose(
        [fit.params[name] for name in ("rho", "xi", "sigma")], [0.228, -0.174, 19.37], rtol=0.003
    )
