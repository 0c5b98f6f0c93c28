"""What the estimate of the error adds on a given mesh: `python3 benches/estimate_cost.py` after a release build.

Each case is solved with and without the estimate, in turns and on one thread. The median of the pairs' ratios counts,
since the speed of a shared machine drifts. The script fails if the estimate more than doubles the time of the whole process.
"""

import statistics
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PROGRAM = ROOT / "target/release/bulktrace"
GOAL = 2.0
RUNS = 11
CASES = [
    ("arcs", ["mesh.cells=32"]),
    ("tests/cases/trust/cantilevers.toml", ["mesh.cells=500"]),
    ("cases/oblique-beams-gmsh.toml", []),
    ("tests/cases/trust/semicircles.toml", ["mesh.cells=4"]),
    ("tests/cases/trust/semicircles.toml", ["mesh.cells=64"]),
    ("tests/cases/members/parabolas.toml", ["mesh.cells=16"]),
    ("roofs", ["mesh.cells=4"]),
    ("cupolas", ["mesh.cells=4"]),
    ("wavy-shells", ["mesh.cells=4", "mesh.skew=0", "mesh.order=4"]),
    ("wavy-shells", ["mesh.cells=3", "mesh.order=4", "solver.method=bulk"]),
    ("tests/cases/trust/hypars.toml", ["mesh.cells=4"]),
    ("tests/cases/members/l-slabs.toml", ["mesh.cells=8"]),
    ("cases/roofs-gmsh.toml", []),
]


def seconds(case: str, settings: list[str]) -> float:
    command = [str(PROGRAM), "solve", case, "--json", "--threads", "1"]
    command += [word for setting in settings for word in ("--set", setting)]
    start = time.perf_counter()
    subprocess.run(command, cwd=ROOT, check=True, capture_output=True)
    return time.perf_counter() - start


def main() -> None:
    print("| Case | Settings | Without, s | With, s | Ratio |\n|---|---|--:|--:|--:|")
    ratios = []
    for case, settings in CASES:
        runs = [(seconds(case, [*settings, "solver.estimate=false"]), seconds(case, settings)) for _ in range(RUNS)]
        without, with_estimate = map(statistics.median, zip(*runs, strict=True))
        ratios.append(statistics.median(longer / shorter for shorter, longer in runs))
        row = [Path(case).stem, " ".join(settings), f"{without:.3f}", f"{with_estimate:.3f}", f"{ratios[-1]:.1f}"]
        print(f"| {' | '.join(row)} |", flush=True)
    sys.exit(1 if max(ratios) > GOAL else 0)


if __name__ == "__main__":
    main()
