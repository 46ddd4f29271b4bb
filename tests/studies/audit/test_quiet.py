import ctypes
import os

from tidepath.studies.audit.quiet import muted_stdout


def test_what_c_prints_meanwhile_never_appears(capfd):
    c_library = ctypes.CDLL(None)
    with muted_stdout():
        c_library.printf(b"a trace")
    c_library.fflush(None)
    os.write(1, b"the report")
    assert capfd.readouterr().out == "the report"
