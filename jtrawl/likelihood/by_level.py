"""The table of a composite likelihood that goes level by level, for a trawl that depends on the level.

Such a trawl gives the law of the exceedances of each level, and not a density of two values. So a pair adds the
margin's likelihood of each of its values and, for each of a few levels that either of them passes, the log
probability that both do, or only one. That is what sets the lengths of spells, and ties do not disturb it.
"""

import numpy as np
from jaxtyping import Float, Int
from pandas import factorize

from jtrawl.likelihood.counting import CountedPairs
from jtrawl.likelihood.pair_sum import CHUNK
from jtrawl.likelihood.pair_table import bucket
from jtrawl.numerics.compiled import aligned

# Above the threshold, each level keeps a third of the exceedances of the last, as long as this many are left.
_THINNING, _MOST_LEVELS, _FEWEST = 3, 4, 8
# Pairs count by 1/lag². One spell's end is seen by `lag` pairs, and the spells' lengths turn on the first lag alone.
_FADING = 2
_SMALLEST_TABLE = 8192


def levels_for(marks: Float[np.ndarray, " m"]) -> Float[np.ndarray, " levels"]:
    """Each lies halfway between two values, and under all that are censored, so that every value is on one side."""
    sizes = np.sort(np.abs(marks))
    passing = len(sizes) // _THINNING ** np.arange(1, _MOST_LEVELS)
    above = np.unique(sizes.searchsorted(sizes[-passing[passing >= _FEWEST]]))
    levels = (sizes[above] + sizes[above - 1])[above > 0] / 2
    return np.append(0, levels[levels < np.min(-marks[marks < 0], initial=np.inf)])


def _codes(*columns: np.ndarray) -> tuple[Int[np.ndarray, " n"], Int[np.ndarray, " distinct"]]:
    """A number for each distinct row of the columns, and the place of one row with each number."""
    codes, _ = factorize(columns[0])
    for column in columns[1:]:
        codes, _ = factorize(codes * (int(column.max(initial=0)) + 1) + column)
    places = np.zeros(codes.max(initial=-1) + 1, dtype=int)
    places[codes] = np.arange(len(codes))
    return codes, places


def level_by_level(pairs: CountedPairs, marks: Float[np.ndarray, " m"]) -> CountedPairs:
    """With a table of the terms, each listed once, and a timeline that knows those of each pair.

    The first case holds the values, as x. The second holds the levels, as x, with a weight as y: positive if both
    members pass, and negative if one does.
    """
    terms, filled = pairs.terms, len(pairs.timeline.bases)
    x, y, lag, count = terms.table[:, :filled]
    rows = np.zeros((2, filled), np.int32) if terms.rows is None else terms.rows[:, :filled]
    value_codes, values = _codes(np.append(x, y), *[rows.ravel()] * (terms.rows is not None))
    kind_codes, _ = _codes(lag, *(() if terms.rows is None else rows))

    levels = levels_for(marks)
    passing = (np.abs(x) > levels[:, None]).astype(np.int8) + (np.abs(y) > levels[:, None])
    level, pair = np.nonzero(passing)
    outcome_codes, outcomes = _codes((kind_codes[pair] * len(levels) + level) * 2 + passing[level, pair] - 1)

    # Entry 0 stays empty, and stands for a level that neither member passes.
    middle = -(-(1 + len(values)) // CHUNK)
    end = middle - (-len(outcomes) // CHUNK)
    parts = np.zeros((2 + len(levels), filled), dtype=np.intp)
    parts[:2], parts[2 + level, pair] = 1 + value_codes.reshape(2, -1), middle * CHUNK + outcome_codes
    parts[:, 0] = 0
    of_values, of_levels = slice(1, 1 + len(values)), slice(middle * CHUNK, middle * CHUNK + len(outcomes))
    level, pair = level[outcomes], pair[outcomes]

    table = aligned((4, bucket(end * CHUNK, _SMALLEST_TABLE)), make=np.zeros)
    sizes, weights, lags, tallies = table
    sizes[of_values], sizes[of_levels] = np.append(x, y)[values], levels[level]
    lags[:], lags[of_levels] = 1, lag[pair]
    weights[of_levels] = np.where(passing[level, pair] == 2, 1, -1) / np.maximum(lag[pair], 1) ** _FADING
    tallies[1:] = np.bincount(parts.ravel(), np.tile(count, len(parts)), len(tallies))[1:]
    new_rows = None
    if terms.rows is not None:
        new_rows = np.zeros((2, len(tallies)), dtype=np.int32)
        new_rows[:, of_values], new_rows[:, of_levels] = rows.ravel()[values], rows[:, pair]
    terms = terms._replace(table=table, bounds=np.array([0, middle, end, end, end], np.int32), rows=new_rows)
    return pairs._replace(terms=terms, timeline=pairs.timeline._replace(parts=parts))
