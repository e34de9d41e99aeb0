import warnings

import pytest

from jtrawl.errors import JtrawlWarning
from jtrawl.files.read import read_series, read_stations


@pytest.fixture
def file(tmp_path):
    """Write text or bytes to a file and give its path."""

    def write(content, name="input.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def read(file):
    """Read text as a file, and give the result with all that the reader said."""

    def read_text(content, *arguments, many=False, **options):
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always", JtrawlWarning)
            result = (read_stations if many else read_series)(file(content), *arguments, **options)
        return result, "\n".join(str(warning.message) for warning in said)

    return read_text
