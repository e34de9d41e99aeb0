from concurrent.futures import CancelledError, Future

import pytest

from jtrawl.numerics.parallel import in_compiled_code, in_threads, result_of


def test_workers_give_up_waiting_when_the_caller_stops():
    never, waiting, ended = Future(), Future(), Future()

    def work(item):
        with in_compiled_code():
            if item == "fails":
                result_of(waiting)
                raise KeyboardInterrupt
            waiting.set_result(None)
            try:
                result_of(never)
            except CancelledError:
                ended.set_result(item)

    with pytest.raises(KeyboardInterrupt):
        list(in_threads(work, ["fails", "waits"], threads=2))
    assert ended.result(60) == "waits"


def test_ctrl_c_waits_for_no_compiled_call_and_a_chain_of_them_ends_at_the_next():
    begun, released, calls = Future(), Future(), Future()

    def work(item):
        if item == "interrupted":
            with in_compiled_code():
                begun.result(60)
            raise KeyboardInterrupt
        made = 0
        try:
            for made in range(1, 100):
                with in_compiled_code():
                    if made == 1:
                        begun.set_result(None)
                    released.result(20)
        finally:
            calls.set_result(made)

    with pytest.raises(KeyboardInterrupt):
        list(in_threads(work, ["interrupted", "chain"], threads=2))
    assert not calls.done()
    released.set_result(None)
    assert calls.result(60) == 1
