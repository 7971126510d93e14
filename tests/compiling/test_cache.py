"""The kernel cache, and the stock way to compile."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from kwcdf_cli.compiling import cache


def test_a_damaged_or_unwritable_cache_costs_only_a_recompile(tmp_path, monkeypatch):
    def compiles():
        monkeypatch.setattr(cache, "_loaded", {})
        notices = []
        assert cache.load_kernel("rivers.kinematic.stage", {}, id, lambda: notices.append(1)).solve.signatures
        return bool(notices)

    monkeypatch.setenv("KWCDF_CACHE", str(tmp_path / "cache"))
    assert compiles() and not compiles()
    code = next(tmp_path.rglob("*.nbc"))
    code.write_bytes(code.read_bytes()[:5000] + bytes(64) + code.read_bytes()[5064:])
    assert compiles() and not compiles()
    monkeypatch.setenv("KWCDF_CACHE", str(code / "inside a file"))
    assert compiles()


# Compiles a small kernel in a process of its own, and prints whether it had to.
LOAD = """
from kwcdf_cli.compiling.cache import load_kernel
kernel = load_kernel("rivers.kinematic.stage", {}, id, lambda: print("compiled"))
assert kernel.solve.signatures
"""


def compiles_in_a_process(folder, script=LOAD, **variables):
    environment = os.environ | {"KWCDF_CACHE": str(folder)} | variables
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return "compiled" in done.stdout


def test_unlike_processors_keep_their_own_entries_inside_the_cache(tmp_path):
    ours, elsewhere = tmp_path / "ours", tmp_path / "numba"
    nodes = [{"NUMBA_ENABLE_AVX": flag, "NUMBA_CACHE_DIR": str(elsewhere)} for flag in "10"]
    assert [compiles_in_a_process(ours, **node) for node in nodes * 2] == [True, True, False, False]
    assert len(list(ours.rglob("*.nbc"))) == 2 and not elsewhere.exists()
    assert {path.name for path in ours.rglob("*.py")} == {"__init__.py", "stage.py"}


def test_the_quick_pipeline_compiles_and_a_cached_kernel_needs_no_compiler(tmp_path):
    is_quick = "\nassert type(next(iter(kernel.solve.overloads.values())).library).__name__ == 'WholeProgram'"
    is_bare = "\nimport sys; assert 'numba.np.linalg' not in sys.modules"
    assert compiles_in_a_process(tmp_path, LOAD + is_quick) and not compiles_in_a_process(tmp_path, LOAD + is_bare)


def test_a_kernel_that_is_needed_later_is_compiled_by_another_process(tmp_path):
    script = """
from kwcdf_cli.compiling import background
from kwcdf_cli.support import processes
from kwcdf_cli.compiling.compiled import Compiled
processes.allowed_cores = lambda: 2
background.start(["rivers.kinematic.stage"])
assert Compiled("rivers.kinematic.stage", lambda message: print("compiled"))().solve.signatures
"""
    assert not compiles_in_a_process(tmp_path, script) and len(list(tmp_path.rglob("*.nbc"))) == 1


def test_an_edited_model_is_linked_into_the_scheme_that_was_compiled_before(solve, tmp_path, monkeypatch):
    from kwcdf_cli.compiling import relink

    def uniform_rise(source, power, boundary="periodic"):
        model = {"flux": f"k^({power})", "source": source, "initial": {"k": 1}, "boundary": boundary}
        return solve({"domain": {"x": [0, 1]}, "model": model, "observe": {"quantity": "q", "x": 0.5, "t": 1}})[0]

    from_template, linked = relink.from_template, []
    monkeypatch.setattr(relink, "from_template", lambda *given: linked.append(from_template(*given)))
    monkeypatch.setenv("KWCDF_CACHE", str(tmp_path))
    assert uniform_rise(0.731, "5/3") == pytest.approx(1.731 ** (5 / 3)) and not linked
    assert uniform_rise(2.731, "7/5") == pytest.approx(3.731 ** (7 / 5)) and len(linked) == 1
    # Both kernels are in this process, and the second has been saved like any other.
    assert uniform_rise(0.731, "5/3") == pytest.approx(1.731 ** (5 / 3))
    monkeypatch.setattr(cache, "_loaded", {})
    assert uniform_rise(2.731, "7/5") == pytest.approx(3.731 ** (7 / 5)) and len(linked) == 1
    # Other flags need no new translation either. Below a dry boundary, the steady flow is the rain on all above.
    assert uniform_rise(20, "7/5", {"left": {"k": 0}}) == pytest.approx(20 * 0.5) and len(linked) == 2


def test_a_process_waits_for_the_kernel_that_another_is_compiling(tmp_path):
    script = f"""
import pathlib, time
from kwcdf_cli.compiling import cache
build, arrived = cache._build, pathlib.Path({str(tmp_path)!r})
def counted(*given):
    print("compiled")
    return build(*given)
def meet():
    (arrived / f"{{cache.os.getpid()}}.here").touch()
    deadline = time.monotonic() + 60
    while len(list(arrived.glob("*.here"))) < 2 and time.monotonic() < deadline:
        time.sleep(0.01)
cache._build = counted
assert cache.load_kernel("rivers.kinematic.stage", {{}}, id, meet).solve.signatures
"""
    with ThreadPoolExecutor(2) as pool:
        assert sorted(pool.map(compiles_in_a_process, [tmp_path / "cache"] * 2, [script] * 2)) == [False, True]
    assert not list(tmp_path.rglob("*.lock"))
