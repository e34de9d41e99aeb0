import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from jtrawl.numerics import laws


@given(st.floats(0.5, 300), st.floats(0.5, 300), st.floats(0, 1))
def test_the_beta_law_is_scipys(a, b, x):
    assert laws.beta_cdf(a, b, x) == pytest.approx(special.betainc(a, b, x), rel=1e-9, abs=1e-200)


@given(st.floats(-30, 30), st.floats(1, 1000))
def test_the_normal_law_and_students_are_scipys(t, freedom):
    np.testing.assert_allclose(laws.normal_cdf([t, 0]), special.ndtr([t, 0]), rtol=1e-11)
    assert laws.student_tails(t, freedom) == pytest.approx(2 * special.stdtr(freedom, -abs(t)), rel=1e-5)


IMPORTS = """
import sys, jtrawl as jt
jt.read_series, jt.autofit, jt.return_level
import jtrawl.covariates.design
print([name for name in ("scipy.special", "scipy.linalg", "formulaic", "matplotlib") if name in sys.modules])
"""


def test_the_way_from_a_file_to_levels_imports_no_heavy_library():
    assert subprocess.check_output([sys.executable, "-c", IMPORTS], text=True).strip() == "[]"
