"""How good are return levels on years that the fit has not seen?

Years are dealt into folds by their number modulo k, which keeps trends out of the comparison. A method sees one fold
and is scored on the annual maxima of the others, by the quantile (pinball) loss. Each loss is divided by that of a
GEV fitted to the same years' maxima by L-moments, the usual choice of hydrologists. Below 1 is better.
"""

# ruff: noqa: ANN001, ANN201, B905
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special, stats

PERIODS = np.array([2, 5, 10, 20, 50])
NETWORK_PERIODS = np.array([2, 5, 10, 20, 50, 100])


def load(path):
    """A series whose extremes are its maxima."""
    series = pd.read_csv(path, index_col=0, parse_dates=True).iloc[:, 0]
    return -series if Path(path).name.startswith("tmin") else series


def load_network(folder, name):
    """The stations with 15 years or more, whose extremes are their maxima, and their coordinates."""
    stations = pd.read_csv(Path(folder) / f"{name}.csv.gz", index_col=0, parse_dates=True)
    stations = stations.loc[:, annual_maxima(stations).count() >= 15]
    places = pd.read_csv(Path(folder) / f"{name}_stations.csv", index_col=0).loc[stations.columns]
    return (-stations if name.startswith("tmin") else stations), places


def annual_maxima(data):
    """Of the years with at least three quarters as many values as the fullest."""
    years = data.groupby(data.index.year)
    return years.max().where(years.count() > 0.75 * np.max(years.count().to_numpy()))


def pinball(maxima, levels, periods):
    p, error = 1 - 1 / periods, np.asarray(maxima)[:, None] - np.asarray(levels)
    return np.maximum(p * error, (p - 1) * error).sum(axis=0)


def l_moments(maxima):
    """The mean, L-CV and L-skewness."""
    l1, l2, t3 = stats.lmoment(np.asarray(maxima), order=[1, 2, 3])
    return np.array([l1, l2 / l1, t3])


def gev_levels(mean, l_cv, l_skewness, periods):
    """Hosking, Wallis and Wood (1985)."""
    c = 2 / (3 + l_skewness) - np.log(2) / np.log(3)
    k = 7.8590 * c + 2.9554 * c**2
    scale = mean * l_cv * k / ((1 - 2**-k) * special.gamma(1 + k))
    return mean + scale / k * (special.gamma(1 + k) - (-np.log1p(-1 / periods)) ** k)


def gumbel(data, periods):
    """A Gumbel law by L-moments, for a series or for each station. On 15 to 20 years it is the one to beat."""
    if isinstance(data, pd.DataFrame):
        return pd.DataFrame({name: gumbel(data[name], periods) for name in data}).T
    maxima = annual_maxima(data).dropna()
    mean, spread = stats.lmoment(maxima, order=[1, 2]) if len(maxima) > 1 else (np.nan, np.nan)
    return mean - spread / np.log(2) * (np.euler_gamma + np.log(-np.log1p(-1 / periods)))


def declustered_peaks(series, periods):
    """A GPD on the peaks above the 0.95 quantile, with clusters ended by three days without an exceedance."""
    present = series.dropna()
    threshold = present.quantile(0.95)
    over = present[present > threshold]
    peaks = over.groupby((over.index.to_series().diff() > pd.Timedelta(days=3)).cumsum()).max() - threshold
    xi, _, sigma = stats.genpareto.fit(peaks, floc=0)
    rate = len(peaks) * present.groupby(present.index.year).count().max() / len(present)
    return threshold + stats.genpareto.isf(np.minimum(-np.log1p(-1 / periods) / rate, 1), xi, scale=sigma)


def score(series, method):
    """`method(series, periods)` gives levels. It is trained on about 20 years, or half of a shorter record."""
    maxima = annual_maxima(series).dropna()
    k, ours, theirs = max(2, len(maxima) // 20), 0, 0
    for fold in range(k):
        seen = maxima.index % k == fold
        ours += pinball(maxima[~seen], method(series.where(series.index.year % k == fold), PERIODS), PERIODS)
        theirs += pinball(maxima[~seen], gev_levels(*l_moments(maxima[seen]), PERIODS), PERIODS)
    return float(np.mean(ours / theirs))


def agreement(series, method):
    """Trained on the whole record: the lesser binomial p-value of the years above the 2- and 10-year levels."""
    maxima, periods = annual_maxima(series).dropna().to_numpy(), np.array([2, 10])
    top = np.unique(series[series > series.quantile(0.9)].round(8))
    spread = maxima + np.quantile(np.diff(top), 0.2) * np.random.default_rng(0).uniform(-0.5, 0.5, len(maxima))
    return min(
        stats.binomtest(int((spread > level).sum()), len(spread), 1 / period).pvalue
        for level, period in zip(method(series, periods), periods)
    )


def table(named_series, method):
    return pd.DataFrame(
        {name: {"score": score(s, method), "agreement": agreement(s, method)} for name, s in named_series.items()}
    ).T


def regional_l_moments(stations, coordinates, periods, neighbours=30):
    """The index-flood method: each station's mean maximum, with the average L-moment ratios of its neighbours."""
    maxima = annual_maxima(stations)
    moments = np.array([l_moments(maxima[s].dropna()) if maxima[s].count() >= 8 else [np.nan] * 3 for s in stations])
    lat, lon = coordinates.loc[stations.columns, ["lat", "lon"]].to_numpy().T
    distance = np.hypot(lat[:, None] - lat, (lon[:, None] - lon) * np.cos(np.radians(lat.mean())))
    ratios = np.nanmean(moments[np.argsort(distance, axis=1)[:, :neighbours], 1:], axis=1)
    return pd.DataFrame([gev_levels(mean, *r, periods) for mean, r in zip(moments[:, 0], ratios)], stations.columns)


def network_score(stations, coordinates, method):
    """`method(stations, coordinates, periods)` gives a row of levels for each station, from about 15 years.

    Returns the score, and for each period how often its level was passed, as a multiple of the nominal 1/T.
    """
    maxima, periods = annual_maxima(stations), NETWORK_PERIODS
    k, ours, theirs, passed, years = max(2, len(maxima) // 15), 0, 0, 0, 0
    for fold in range(k):
        training = stations.copy()
        training.loc[stations.index.year % k != fold] = np.nan
        levels, seen = method(training, coordinates, periods), maxima.index % k == fold
        for name in stations.columns[maxima[seen].count() >= 8]:
            unseen, level = maxima.loc[~seen, name].dropna().to_numpy(), levels.loc[name].to_numpy()
            ours += pinball(unseen, level, periods)
            theirs += pinball(unseen, gev_levels(*l_moments(maxima.loc[seen, name].dropna()), periods), periods)
            passed, years = passed + (unseen[:, None] > level).sum(axis=0), years + len(unseen)
    return float(np.mean(ours / theirs)), dict(zip(periods.tolist(), (passed / years * periods).round(2).tolist()))
