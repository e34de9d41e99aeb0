from concurrent.futures import CancelledError, Future

import pytest

from jtrawl.numerics.parallel import in_compiled_code, in_threads, result_of


def test_workers_give_up_waiting_when_the_caller_stops():
    never, waiting, ended = Future(), Future(), []

    def work(item):
        with in_compiled_code():
            if item == "fails":
                result_of(waiting)
                raise KeyboardInterrupt
            waiting.set_result(None)
            try:
                result_of(never)
            except CancelledError:
                ended.append(item)

    with pytest.raises(KeyboardInterrupt):
        list(in_threads(work, ["fails", "waits"], threads=2))
    assert ended == ["waits"]
