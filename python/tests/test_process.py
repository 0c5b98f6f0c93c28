"""Signals, threads, forks and missing packages. Each test has an interpreter of its own."""

import subprocess
import sys
from pathlib import Path

import pytest

TAPERED = Path(__file__).parents[2] / "tests/cases/design/tapered-cantilever.toml"

# It takes minutes, in steps that are each long.
LONG_SOLVE = 'bulktrace.converge("cupolas", orders=[4, 5, 6], cells=range(16, 30))'


def run(script: str) -> str:
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120)
    assert ended.returncode == 0, ended.stderr
    return ended.stdout.strip()


@pytest.mark.skipif(sys.platform == "win32", reason="sends itself a signal")
def test_ctrl_c_stops_a_solve_and_the_next_one_works() -> None:
    # The timer is a Python thread, so it fires only if the solve has released the GIL.
    script = f"""
import bulktrace, os, signal, threading
signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT]).start()
try:
    {LONG_SOLVE}
except KeyboardInterrupt:
    print(round(bulktrace.solve("arcs").energy, 4))
"""
    assert run(script) == "0.035"


def test_a_thread_solves_while_another_is_busy() -> None:
    script = f"""
import bulktrace, threading, time
busy = threading.Thread(target=lambda: {LONG_SOLVE}, daemon=True)
busy.start()
time.sleep(0.2)
print(round(bulktrace.solve("arcs").energy, 4), busy.is_alive())
"""
    assert run(script) == "0.035 True"


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_a_forked_process_solves() -> None:
    script = """
import bulktrace, multiprocessing
def energy(name):
    return round(bulktrace.solve(name).energy, 4)
energy("arcs")
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(pool.map(energy, ["arcs", "arcs"]))
"""
    assert run(script) == "[0.035, 0.035]"


def test_scipy_and_pyvista_are_optional() -> None:
    script = """
import sys
sys.modules["scipy"] = sys.modules["pyvista"] = None
import bulktrace
for needs_more in (bulktrace.solve("arcs").to_pyvista, lambda: bulktrace.assemble("arcs")):
    try:
        needs_more()
    except ImportError as error:
        print(str(error).split("`")[1])
"""
    assert run(script).splitlines() == ["pip install pyvista", "pip install scipy"]


@pytest.mark.skipif(sys.platform == "win32", reason="sends a signal")
def test_ctrl_c_keeps_the_best_design_so_far() -> None:
    # A search that ends after its first trial sets the delay, in processor time. The whole one takes many times as long.
    script = f"""
import bulktrace, signal, time
signal.signal(signal.SIGPROF, signal.default_int_handler)
design = {{f"a{{k}}": {{"value": 0, "min": -1, "max": 1}} for k in range(8)}}
width = "0.04 * exp(" + " + ".join(f"{{name}} * cos({{k}} * x)" for k, name in enumerate(design)) + ")"
def search(trials):
    settings = {{"design": design, "define.width": width, "optimise.trials": trials}}
    bulktrace.solve({str(TAPERED)!r}, set=settings)
started = time.process_time()
try:
    search(1)
except bulktrace.NotReachedError:
    signal.setitimer(signal.ITIMER_PROF, time.process_time() - started)
try:
    search(200)
except KeyboardInterrupt as stop:
    print(stop)
"""
    assert "the best design so far has a0 = " in run(script)
