"""How the time grows with long inputs: `python3 benches/long_inputs.py` after a release build.

Each input is made four times as long. Linear work then takes four times as long, and quadratic work sixteen times.
"""

import random
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

PROGRAM = Path(__file__).resolve().parents[1] / "target/release/bulktrace"
STRIP = """
model = "laplace-beltrami"
geometry = { level_set = "y", levels = [0, 1], inside = [1, 0.5], bounds = { left = "x >= 0", right = "x <= 2" } }
boundary = { left.value = 0, right.value = 0 }
solver.estimate = false
"""


def chain_of_names(scale: int) -> str:
    """Names of which each uses the one that follows it in the file."""
    length = 4000 * scale
    links = [f"a{link} = 'a{link - 1} + x'" for link in range(length, 0, -1)]
    return "\n".join([STRIP, f"load.source = 'a{length}'", "[define]", *links, "a0 = 'y'"])


def probes_and_cells(scale: int) -> str:
    """Both grow by the scale."""
    generator = random.Random(1)
    probes = [[generator.uniform(0, 2), generator.random()] for _ in range(2500 * scale)]
    mesh = f"mesh = {{ order = 2, cells = {100 * scale}, layers = 200 }}"
    return "\n".join([STRIP, "load.source = 2", mesh, f"output.probes = {probes}"])


def seconds(text: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        case = Path(folder, "case.toml")
        case.write_text(text)
        started = time.perf_counter()
        subprocess.run([PROGRAM, "solve", case, "--json"], check=True, capture_output=True)
        return time.perf_counter() - started


def main() -> None:
    inputs: list[Callable[[int], str]] = [chain_of_names, probes_and_cells]
    for write in inputs:
        short, long = seconds(write(1)), seconds(write(4))
        print(f"{write.__name__}: {short:.2f} s, then {long:.2f} s, which is {long / short:.1f} times")


if __name__ == "__main__":
    main()
