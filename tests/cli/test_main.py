import io
import sys

import pytest

from jtrawl.cli import main


def run_with(monkeypatch, command):
    monkeypatch.setattr(main, "app", lambda **_: command())
    main.main()


@pytest.mark.parametrize(("chosen", "expected"), [("", "Łódź".encode()), ("cp1252", b"\\u0141\xf3d\\u017a")])
def test_any_name_can_be_printed_under_a_windows_code_page(monkeypatch, chosen, expected):
    out, err = (io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True) for _ in range(2))
    monkeypatch.setattr(sys, "stdout", out)
    monkeypatch.setattr(sys, "stderr", err)
    monkeypatch.setenv("PYTHONIOENCODING", chosen)
    run_with(monkeypatch, lambda: [stream.write("Łódź") for stream in (sys.stdout, sys.stderr)])
    assert (out.buffer.getvalue(), err.buffer.getvalue()) == (expected, b"\\u0141\xf3d\\u017a")


def test_only_running_out_of_memory_is_turned_into_a_message(monkeypatch, capsys):
    def fail(message):
        raise RuntimeError(message)

    with pytest.raises(SystemExit):
        run_with(monkeypatch, lambda: fail("RESOURCE_EXHAUSTED: Out of memory allocating 80000000000 bytes."))
    assert "Error: Out of memory" in capsys.readouterr().err
    with pytest.raises(RuntimeError, match="a fault of ours"):
        run_with(monkeypatch, lambda: fail("a fault of ours"))
