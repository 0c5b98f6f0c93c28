"""Time default runs on the reference cases: `python3 benches/defaults.py` after a release build.

Each case is solved with no mesh settings on two threads, and the best of some runs counts. The script prints a table,
and fails if a case misses its goal.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import tomllib

ROOT = Path(__file__).resolve().parents[1]
PROGRAM = ROOT / "target/release/bulktrace"


@dataclass
class Cost:
    seconds: float
    mebibytes: float


BEAM_GOAL = Cost(0.3, 1024)
SHELL_GOAL = Cost(10, 1024)
SWEEP_GOAL = Cost(3, 200)


def measure(case: Path, settings: list[str], runs: int) -> Cost:
    command = [str(PROGRAM), "solve", str(case), "--json", "--threads", "2"]
    for setting in settings:
        command += ["--set", setting]
    costs = []
    for _ in range(runs):
        start = time.perf_counter()
        child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        if status != 0:
            sys.exit(f"{' '.join(command)} failed")
        costs.append(Cost(time.perf_counter() - start, usage.ru_maxrss / 1024))
    return min(costs, key=lambda cost: cost.seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=2)
    runs = parser.parse_args().runs
    rows = []
    for group in ("trust", "members"):
        folder = ROOT / "tests/cases" / group
        for name, check in tomllib.loads((folder / "expected.toml").read_text())[group].items():
            case = folder / f"{check['case']}.toml"
            is_shell = "shell" in tomllib.loads(case.read_text())["model"]
            if "refuse" not in check:
                rows.append((f"{group}.{name}", case, check.get("set", []), SHELL_GOAL if is_shell else BEAM_GOAL))
    levels = json.dumps([1 + 5 * step / 999 for step in range(1000)])
    rows.append(("1,000 arches", ROOT / "tests/cases/members/parabolas.toml", [f"output.levels={levels}"], SWEEP_GOAL))

    print("| Case | Seconds | MiB | |\n|---|--:|--:|---|")
    misses = 0
    for name, case, settings, goal in rows:
        cost = measure(case, settings, runs)
        is_missed = cost.seconds > goal.seconds or cost.mebibytes > goal.mebibytes
        misses += is_missed
        print(f"| {name} | {cost.seconds:.2f} | {cost.mebibytes:.0f} | {'MISSED' if is_missed else ''} |", flush=True)
    sys.exit(1 if misses else 0)


if __name__ == "__main__":
    main()
