import numpy as np
import pytest

from jtrawl.series.record import as_record
from jtrawl.series.screening.events import at_edges, typical_times, values_per_step
from tests.awkward import draw, events

LIST = events()
YEARS = (LIST.index[-1] - LIST.index[0]).days / 365.25
WINTER = LIST[LIST.index.month.isin([11, 12, 1, 2])]
BROKEN = LIST[~LIST.index.year.isin([1830, *range(1850, 1880)])]


@pytest.mark.parametrize(
    ("series", "years"),
    [(LIST, YEARS), (LIST.sample(frac=0.1, random_state=0), YEARS), (WINTER, YEARS), (BROKEN, YEARS - 31)],
)
def test_the_rate_is_the_events_over_the_years_observed(series, years):
    record = as_record(series)
    assert record.clock.per_year * values_per_step(record) == pytest.approx(len(series) / years, rel=0.015)


def test_a_grid_has_a_value_at_every_step():
    record = as_record(draw().sample(frac=0.8, random_state=0))
    assert values_per_step(record) == 1
    assert typical_times(record, 3, 6).tolist() == [3, 4, 5]


def test_typical_events_keep_to_their_season():
    record = as_record(WINTER)
    dates = record.clock.dates(typical_times(record, *record.clock.positions(["2030-01-01", "2040-01-01"])))
    assert len(dates) == pytest.approx(10 * len(WINTER) / YEARS, abs=1)
    assert np.mean(dates.month.isin([11, 12, 1, 2])) > 0.85


def test_edges_are_the_ends_of_the_record_and_of_its_gaps():
    years = BROKEN.index.year[at_edges(as_record(BROKEN))]
    assert years.tolist() == [1820, 1829, 1831, 1849, 1880, LIST.index[-1].year]
