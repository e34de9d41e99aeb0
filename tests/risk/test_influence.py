import numpy as np
import pytest

import jtrawl as jt


def test_an_event_moves_the_level_by_what_a_fit_without_it_shows(rain, rain_fit):
    table = jt.influence(rain_fit, 50, refit=30)
    assert table["size"].sum() == rain_fit.n_exceedances
    assert table["peak"].equals(rain[table.index].rename("peak"))
    assert table["effect"].abs().is_monotonic_decreasing
    start, end, without = table.iloc[0][["start", "end", "without"]]
    rest = jt.fit(rain.mask((rain.index >= start) & (rain.index <= end)), 10)
    assert without == pytest.approx(jt.return_level(rest, 50, method="wald")["level"].item(), rel=1e-6)
    modest = table.iloc[5:30]
    np.testing.assert_allclose(modest["effect"], table.attrs["level"] - modest["without"], rtol=0.1)


def test_with_formulas_and_with_a_prior(rain, seasonal_fit):
    for fit in (seasonal_fit, jt.fit(-rain, -10, tail="lower", prior={"xi": (0, 0.05)})):
        table = jt.influence(fit, refit=60)
        # The derivative is the first term of a series, so it is best for the events that matter least.
        modest = table.iloc[40:60]
        np.testing.assert_allclose(modest["effect"], table.attrs["level"] - modest["without"], rtol=0.1)


def test_the_figure_names_the_leading_events(rain_fit):
    table, ax = jt.influence(rain_fit), jt.plot.influence(rain_fit, named=2)
    assert [text.get_text()[-10:] for text in ax.texts] == [f"{time:%Y-%m-%d}" for time in table.index[:2]]
    np.testing.assert_allclose([line[1, 1] for line in ax.collections[0].get_segments()], table["effect"])
