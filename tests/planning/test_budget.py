import threading

from numba.core.compiler_lock import global_compiler_lock

from tidepath.compiled import events
from tidepath.planning import budget


def test_only_this_threads_compiling_is_left_out_of_the_budget(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(events, "monotonic", lambda: now[0])

    def compile_for_a_minute():
        with global_compiler_lock, global_compiler_lock:
            now[0] += 60

    second = budget.Budget(1)
    compile_for_a_minute()
    now[0] += 0.6
    assert (second.lasts(), second.lasts(0.5)) == (True, False)

    other = threading.Thread(target=compile_for_a_minute)
    other.start()
    other.join()
    assert not second.lasts()
