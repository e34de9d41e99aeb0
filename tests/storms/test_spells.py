import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from jtrawl.storms.sensitivity import level_at
from jtrawl.storms.spells import Passings


def passings_of(values):
    values = np.array(values, float)
    return Passings(np.flatnonzero(values), values[values > 0])


@given(st.lists(st.integers(0, 4), min_size=1, max_size=40), st.integers(0, 3))
def test_a_year_is_measured_as_by_counting(values, excess):
    spells = [list(group) for passes, group in itertools.groupby(values, lambda value: value > excess) if passes]
    expected = [
        max(map(len, spells), default=0),
        max((sum(spell) - excess * len(spell) for spell in spells), default=0),
        sum(map(len, spells)),
    ]
    assert passings_of(values).beyond(float(excess)).by_year(1, np.array([0])).ravel().tolist() == expected


def test_a_spell_bridges_short_breaks_and_belongs_to_the_year_that_it_begins_in():
    by_year = passings_of([0, 0, 1, 2, 0, 4, 0, 0, 1]).by_year(2, np.array([0, 3, 6]))
    assert by_year.tolist() == [[4, 0, 1], [7, 0, 1], [1, 2, 1]]


def test_a_rounded_value_does_not_pass_itself():
    assert not len(passings_of([0.1 + 0.2]).beyond(0.3).where)


@given(st.lists(st.integers(0, 9), min_size=3, max_size=50), st.floats(0.01, 0.99))
def test_a_level_between_whole_steps_rounds_to_the_usual_quantile(years, share):
    share += 1e-7  # off the edges, where either neighbour would do
    level = level_at(np.sort(years).astype(float), -np.log(np.array(share)), whole=True)
    assert level.round() == np.quantile(years, share, method="inverted_cdf")
