#!/usr/bin/env python3
"""Time the product beside NGSolve on the first ten frequencies of five wavy shells.

From the project's root, after `cargo build --release`, with a Python that has NGSolve
(`pip install ngsolve numpy scipy`):
    python benches/peers/race_modes.py
Each side takes its cheapest mesh on which all fifty frequencies are within 1e-5, on one
thread. Times are CPU seconds: of the product's whole process, and of NGSolve after its imports.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

HERE = Path(__file__).resolve().parent
ACCURACY = 1e-5
TARGET = 10.0
ORDERS = (6, 5, 7, 4, 8, 9)  # the likely ones first, so that the others are soon ruled out
CELLS = range(1, 7)
NOISE = 1.5  # a mesh whose first run is so many times as slow as the best is not timed again


@dataclass(frozen=True)
class Run:
    """The frequencies of all levels in one list, and the time that they took."""

    frequencies: list[float]
    seconds: float

    def error(self, reference: "Run") -> float:
        pairs = zip(self.frequencies, reference.frequencies, strict=True)
        return max(abs(own / exact - 1) for own, exact in pairs)


def ours_with(binary: Path, settings: list[str]) -> Run:
    command = [str(binary), "solve", str(HERE / "wavy-modes.toml"), "--json", "--threads", "1"]
    command += [word for setting in settings for word in ("--set", setting)]
    with tempfile.TemporaryFile() as output:
        _, status, usage = os.wait4(subprocess.Popen(command, stdout=output).pid, 0)
        if status != 0:
            sys.exit(f"failed: {' '.join(command)}")
        output.seek(0)
        levels = json.load(output)["levels"]
    found = [frequency for level in levels for frequency in level["frequencies"]]
    return Run(found, usage.ru_utime + usage.ru_stime)


def ours(binary: Path, order: int, cells: int) -> Run:
    mesh = f"mesh={{ order = {order}, cells = {cells}, layers = 1 }}"
    return ours_with(binary, [mesh, "solver={ estimate = false }"])


def theirs(order: int, cells: int) -> Run:
    command = [sys.executable, "-B", str(HERE / "ngsolve_modes.py"), f"--order={order}", f"--n={cells}"]
    result = json.loads(subprocess.check_output(command).splitlines()[-1])
    return Run([frequency for level in result["frequencies"] for frequency in level], result["total_cpu_s"])


def cheapest(name: str, solve: Callable[[int, int], Run], reference: Run, runs: int) -> float:
    """The least time of the fewest cells that reach the accuracy, over all orders."""
    reached: list[tuple[float, int, int]] = []
    for order in ORDERS:
        for cells in CELLS:
            run = solve(order, cells)
            # More cells would only take longer still.
            if reached and run.seconds > NOISE * min(reached)[0]:
                break
            if run.error(reference) <= ACCURACY:
                reached.append((min(solve(order, cells).seconds for _ in range(runs)), order, cells))
                break
    if not reached:
        sys.exit(f"{name} does not reach {ACCURACY:g}")
    seconds, order, cells = min(reached)
    print(f"{name}: {seconds:.3f} s at order {order} with {cells} cells along a block", flush=True)
    return seconds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--bin", type=Path, default=Path("target/release/bulktrace"))
    parser.add_argument("--runs", type=int, default=3)
    args = parser.parse_args()
    reference = theirs(8, 3)
    print(f"the finest solves of both sides differ by {ours(args.bin, 8, 3).error(reference):.0e}")
    ratio = cheapest("NGSolve", theirs, reference, args.runs)
    ratio /= cheapest("bulktrace", partial(ours, args.bin), reference, args.runs)
    unaided = ours_with(args.bin, [])
    print(f"bulktrace, finding its own meshes: {unaided.seconds:.3f} s, error {unaided.error(reference):.0e}")
    print(f"{ratio:.1f}x (target {TARGET:g}x)")
    return 0 if ratio >= TARGET else 1


if __name__ == "__main__":
    sys.exit(main())
