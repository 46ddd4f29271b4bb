import ast
import inspect
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest
from numba.extending import is_jitted
from tidepath.services import warm_up_tasks

from tests.running import START_S

pytestmark = pytest.mark.slow

NOT_SERVED = ("tidepath.readers", "tidepath.functions.blend", "tidepath.functions.fit")
BY_ADDRESS = ("cross_marked", "cross_part")


def names_in_plain_functions(module):
    for function in ast.walk(ast.parse(inspect.getsource(module))):
        if not isinstance(function, ast.FunctionDef):
            continue
        if not is_jitted(vars(module).get(function.name)):
            for node in ast.walk(function):
                if isinstance(node, ast.Name):
                    yield vars(module).get(node.id)
                elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
                    owner = vars(module).get(node.value.id)
                    yield getattr(owner, node.attr, None) if inspect.ismodule(owner) else None


def print_kernels(folder):
    """Each kernel that the services' Python code can call, and whether the tasks did."""
    warm_up_tasks.work(Path(folder))
    import_module("tidepath.services.updater.server")
    for name, module in list(sys.modules.items()):
        if name.startswith("tidepath.") and not name.startswith(NOT_SERVED):
            for value in names_in_plain_functions(module):
                if is_jitted(value):
                    # One that is called by its address has only its twin compiled.
                    called = value.twin if value.__name__ in BY_ADDRESS else value
                    print(bool(called.signatures), f"{value.__module__}.{value.__name__}")


def test_no_request_can_meet_a_kernel_that_the_warm_up_left_out(tmp_path):
    script = f"import {__name__} as test; test.print_kernels({str(tmp_path)!r})"
    command, root = [sys.executable, "-c", script], Path(__file__).parents[2]
    lines = subprocess.check_output(command, cwd=root, text=True, timeout=START_S).splitlines()
    assert len(lines) > 20
    assert {line for line in lines if line.startswith("False")} == set()
