"""Compiled kernels on disk are used again while their source stands, and never after it changes."""

import os
import subprocess
import sys

import pytest

MODULES = {
    "__init__": "",
    "constants": "SCALE = 2\n",
    "callee": """
from fastcp._kernels.runtime.jit import kernel
from . import constants as c

@kernel()
def scaled(x):
    return c.SCALE * x + 1
""",
    "caller": """
from fastcp._kernels.runtime.jit import kernel
from .callee import (
    scaled,
)

@kernel()
def outer(x):
    return scaled(x) + 100
""",
    "bystander": """
from fastcp._kernels.runtime.jit import kernel

@kernel()
def negated(x):
    return -x
""",
}
# Forgetting the modules stands for a new process, at a fraction of its cost.
EDITS = """
import os, pathlib, sys

def run():
    for name in [name for name in sys.modules if name.startswith("kernels")]:
        del sys.modules[name]
    from kernels.bystander import negated
    from kernels.caller import outer
    print(outer(10), negated(1), len(outer.stats.cache_hits), len(negated.stats.cache_hits))

def edit(name, old, new):
    path = pathlib.Path("kernels", name)
    before = path.stat()
    path.write_text(path.read_text().replace(old, new))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    run()

run()
run()
edit("caller.py", "100", "200")
edit("callee.py", "+ 1", "+ 5")
edit("constants.py", "2", "3")
for path in pathlib.Path("cache").rglob("bystander*"):
    path.write_bytes(path.read_bytes()[:100])
run()
"""


@pytest.fixture(autouse=True)
def package(tmp_path):
    (tmp_path / "kernels").mkdir()
    for name, source in MODULES.items():
        (tmp_path / "kernels" / f"{name}.py").write_text(source)


def printed(script, tmp_path):
    return subprocess.check_output(
        [sys.executable, "-B", "-c", script],
        cwd=tmp_path,
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "NUMBA_DISABLE_JIT": "0"},
        text=True,
    )


def test_an_upgrade_under_a_running_process_leaves_no_old_code_for_the_next(tmp_path):
    upgrade = """
import pathlib, kernels.callee
for name, old, new in ("callee", "+ 1", "+ 5"), ("constants", "2", "3"):
    path = pathlib.Path(f"kernels/{name}.py")
    path.write_text(path.read_text().replace(old, new))
"""
    call = "from kernels.caller import outer; print(outer(10))"
    assert printed(upgrade + call, tmp_path) == "121\n"
    assert printed(call, tmp_path) == "135\n"


def test_an_edit_recompiles_what_it_touches_though_times_and_sizes_stay(tmp_path):
    *edited, damaged = printed(EDITS, tmp_path).splitlines()
    assert edited == ["121 -1 0 0", "121 -1 1 1", "221 -1 0 1", "225 -1 0 1", "235 -1 0 1"]
    assert damaged == "235 -1 1 0"
