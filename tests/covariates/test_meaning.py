import pandas as pd
import pytest

from jtrawl.covariates.design import check_covariates_offered
from jtrawl.errors import JtrawlError

COVARIATES = pd.DataFrame({"a": [1.0], "b": [2.0], "wind": ["N"]})


@pytest.mark.parametrize(
    ("formula", "remedy"),
    [
        *((formula, "constant") for formula in ("log()", "I(1/0)", "a + log(3)", "{2}")),
        *((formula, r"I\(a\*\*2\)") for formula in ("a**2", "a^2", "b + (a)**2", "a*a", "a:a")),
        ("log(a)**2", r"I\(log\(a\)\*\*2\)"),
        ("a / b", "ratio"),
        ("a - b", "difference"),
        ("-a", "difference"),
        ("2:a", "rescales"),
    ],
)
def test_a_formula_that_would_fit_something_else_is_refused(formula, remedy):
    with pytest.raises(JtrawlError, match=remedy):
        check_covariates_offered({"sigma": formula}, COVARIATES)


def test_the_notation_s_own_uses_of_those_signs_stay():
    for formula in ("1", "I(a**2)", "(a + b)**2", "a*b - a:b", "log( a )*b - b", "wind / a", "C(b) / a", "season()"):
        assert check_covariates_offered({"sigma": formula}, COVARIATES) is None
