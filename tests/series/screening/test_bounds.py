import numpy as np
import pandas as pd
import pytest

from jtrawl.series.record import as_record
from jtrawl.series.screening.bounds import describe_impossible, find_cap
from tests.awkward import draw, said_about

RAIN = draw()


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("series", "cap"), [(RAIN, 65), (RAIN, 80), (RAIN.round(), 60), (draw(xi=-0.1).round(), 30)])
def test_a_pile_is_found_in_either_tail(series, cap, sign):
    capped = sign * series.clip(upper=cap)
    assert find_cap(as_record(capped), sign) == (sign * cap, (series >= cap).sum())
    assert 'cap="auto"' in said_about(capped, sign)
    assert not said_about(capped, sign, censored=True)
    assert not said_about(capped, -sign).count(f"on {sign * cap}")


def test_one_long_stay_on_a_cap():
    flow = draw(memory=0.999)
    assert find_cap(as_record(flow.clip(upper=flow.nlargest(12).iloc[-1])), 1).size == 12


@pytest.mark.parametrize("xi", [-0.3, 0, 0.3])
def test_rounding_is_seldom_taken_for_a_cap_or_a_fill_value(xi):
    alarms = [said_about(draw(3000, seed, memory, xi, 4).round()) for seed in range(50) for memory in (0.3, 0.95)]
    assert sum(map(bool, alarms)) <= 2


@pytest.mark.parametrize(
    ("series", "fills", "named"),
    [
        (RAIN, [9.96921e36], "9.96921e+36 (1 time)"),
        (RAIN.astype("float32"), [1e20] * 40, "1e+20 (40 times)"),
        (RAIN, [655.35], "655.35"),
        (RAIN, [-327.67] * 3, "-327.67"),
        (RAIN / 12, [99.0] * 3000, "99 (3,000 times)"),
        (RAIN, [412.5] * 3, "412.5 (3 times)"),
        (RAIN, [12345.6], "12345.6"),
        (RAIN, [-9999, 997, 999, 999], "-9999 (1 time) and 997 (1 time) and 999 (2 times)"),
        (1000 + RAIN, [0.0] * 5, "holds 0 (5 times)"),
    ],
)
def test_fill_values_are_named(series, fills, named):
    series = series.copy()
    series.iloc[100 : 100 + len(fills)] = np.array(fills, series.dtype)
    assert named in said_about(series)


def test_a_true_reading_that_looks_like_a_code_is_not_named():
    assert not said_about(np.append(RAIN[RAIN < 80], 99.9))
    assert not said_about(RAIN * 1e22)


def described(values, sign, level, name=None, units=None):
    series = pd.Series(values, name=name)
    series.attrs["units"] = units
    return describe_impossible(as_record(series), sign, [np.nan, level])


def test_levels_beyond_a_natural_bound():
    humidity = 100 * np.exp(-RAIN / 100)
    assert "-0.02 is negative" in described(RAIN, -1, -0.02)
    assert "above 100" in described(humidity, 1, 100.5)
    assert "above 1," in described(humidity / 100, 1, 1.01)
    assert "above 100" in described(RAIN.clip(upper=90), 1, 104, units="%")
    assert "above 100" in described(RAIN.clip(upper=90), 1, 104, name="relative_humidity")


def test_levels_that_are_possible():
    assert described(RAIN, -1, 0.0001) is None
    assert described(RAIN - 1, -1, -2) is None
    assert described(RAIN, -1, -2, units="degC") is None
    assert described(RAIN.clip(upper=90), 1, 120) is None
