import matplotlib.pyplot as plt
import pytest

import jtrawl as jt


def test_the_first_row_shows_the_records_largest_storms(rain, rain_fit):
    figure = jt.plot.storms(rain_fit, count=3)
    assert len(figure.axes) == 9
    peaks = [ax.collections[0].get_paths()[0].vertices[:, 1].max() for ax in figure.axes]
    assert peaks[0] == pytest.approx(rain[figure.axes[0].get_title()[:10]])
    for ax in figure.axes:  # each is centred on its peak
        steps, values = ax.collections[0].get_paths()[0].vertices.T
        assert values[abs(steps) <= 0.5].max() == values[abs(steps) <= 2].max()
    assert len(set(peaks)) == 9 and min(peaks) > 10
    plt.close(figure)
