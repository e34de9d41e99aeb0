import pytest

from jtrawl.atomic import write_text
from jtrawl.errors import JtrawlError


def test_a_read_only_file_is_kept_even_behind_a_link(tmp_path):
    path, link = tmp_path / "levels.csv", tmp_path / "link.csv"
    path.write_text("earlier")
    path.chmod(0o444)
    link.symlink_to(path)
    for name in (path, link):
        with pytest.raises(JtrawlError, match="read-only"):
            write_text(name, "later")
    assert path.read_text() == "earlier"
    path.chmod(0o640)
    write_text(link, "later")
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("later", 0o640)
