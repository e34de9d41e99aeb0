"""A plugin for `.ci/subset`. It marks these tests as `portable`, beside those that mark themselves."""

import pytest

# These need no JAX, and so are quick, and pandas' versions differ most in what they test.
WITHOUT_JAX = ("tests/files/", "tests/series/")
# A real fit for each part that a release of JAX could break.
THROUGH_JAX = (
    "tests/risk/test_risk.py::test_english_rain_has_the_classical_100_year_level",
    "tests/covariates/test_covariates.py::test_missing_covariates_drop_their_pairs_and_are_counted",
    "tests/covariates/test_covariates.py::test_text_is_categorical_and_survives_saving",
    "tests/fitting/test_inputs.py::test_containers_and_order_do_not_matter",
    "tests/fitting/results/test_storage.py::test_version_1_still_opens",
    "tests/numerics/test_program_cache.py",
    "tests/plot/test_report.py::test_the_page_is_self_contained_and_escapes_names",
    "tests/sweeps/test_gridded.py",
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for start in WITHOUT_JAX + THROUGH_JAX:
        chosen = [item for item in items if item.nodeid.startswith(start)]
        if not chosen:
            raise pytest.UsageError(f"tests/portable.py names {start}, which is gone or could not be imported.")
        for item in chosen:
            item.add_marker(pytest.mark.portable)
