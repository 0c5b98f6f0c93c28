"""Plot estimated errors against true ones: `python3 docs/verification/estimates.py` after a release build.

Each case is solved on many coarse meshes. A run that is refined to 1e-6 stands for the truth.
"""

import itertools
import json
import math
import statistics
import subprocess
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
PROGRAM = ROOT / "target/release/bulktrace"
BEAM_MESHES = ["shape='quad'", "shape='quad', skew=0.1", "shape='tri'"]
# Each case with its output, its kinds of mesh and its numbers of cells.
CASES = [
    ("arcs", "{ probes = [[0.84, 2.88]], levels = [3] }", BEAM_MESHES, [2, 4, 8, 16]),
    ("tests/cases/trust/semicircles.toml", "{ probes = [[3, 4]], levels = [5] }", BEAM_MESHES, [4, 8, 16]),
    ("tests/cases/members/clamped-arches.toml", "{ probes = [[4.8, 6.4]], levels = [8] }", BEAM_MESHES, [2, 4, 8]),
    ("tests/cases/trust/ground-beams.toml", "", BEAM_MESHES[:1], [4, 8, 16]),
    ("tests/cases/trust/thin-discs.toml", "", ["shape='hex'"], [2, 4]),
    ("tests/cases/members/resting-slabs.toml", "", ["shape='hex'"], [2, 4]),
]
COLOURS = {
    "energy": "#1c2330",
    "displacement": "#1971c2",
    "moment": "#d9480f",
    "normal_force": "#2f9e44",
    "shear_force": "#9c36b5",
}
# The powers of ten that the plot shows. Below the first, the truth is not known well enough.
LOW, HIGH = -5, 1


def solve(case: str, settings: list[str]) -> Any:
    command = [str(PROGRAM), "solve", case, "--json", *(word for setting in settings for word in ("--set", setting))]
    return json.loads(subprocess.run(command, cwd=ROOT, capture_output=True, check=False).stdout)


def entries(value: Any) -> list[float]:
    return [entry for part in value for entry in entries(part)] if isinstance(value, list) else [value]


def true_error(name: str, run: Any, truth: Any) -> float:
    """The larger of the errors at the probe and in the largest value, over that largest value."""
    if name == "energy":
        return abs(run["energy"] / truth["energy"] - 1)
    size = truth["levels"][0][f"max_{name}"]
    at_probe = math.dist(entries(run["probes"][0][name]), entries(truth["probes"][0][name]))
    return max(at_probe, abs(run["levels"][0][f"max_{name}"] - size)) / size if size > 1e-7 else 0.0


def pixel(error: float) -> float:
    return 400 * (min(max(math.log10(max(error, 1e-99)), LOW), HIGH) - LOW) / (HIGH - LOW)


def plot(points: list[tuple[str, float, float]]) -> str:
    parts = ['<rect x="-70" y="-10" width="490" height="465" fill="white"/>']
    for power in range(LOW, HIGH + 1):
        at = pixel(10.0**power)
        parts.append(f'<path d="M{at:.0f} 0V400M0 {400 - at:.0f}H400" stroke="#e1e4ea"/>')
        parts.append(f'<text x="{at:.0f}" y="418" text-anchor="middle">1e{power}</text>')
        parts.append(f'<text x="-6" y="{404 - at:.0f}" text-anchor="end">1e{power}</text>')
    third = pixel(3 * 10.0**LOW)
    parts.append('<path d="M0 400L400 0" stroke="#566073"/>')
    parts.append(f'<path d="M{third:.0f} 400L400 {third:.0f}" stroke="#566073" stroke-dasharray="4"/>')
    for name, error, estimate in points:
        place = f'cx="{pixel(error):.0f}" cy="{400 - pixel(estimate):.0f}"'
        parts.append(f'<circle {place} r="2" fill="{COLOURS[name]}" opacity=".6"/>')
    for row, (name, colour) in enumerate(COLOURS.items()):
        parts.append(f'<text x="300" y="{315 + 18 * row}" fill="{colour}">{name}</text>')
    parts.append('<text x="200" y="442" text-anchor="middle">true error</text>')
    parts.append('<text transform="translate(-50 200) rotate(-90)" text-anchor="middle">estimated error</text>')
    frame = '<svg xmlns="http://www.w3.org/2000/svg" viewBox="-70 -10 490 465" font-family="sans-serif" font-size="13">'
    return "\n".join([frame, *parts, "</svg>\n"])


def main() -> None:
    points = []
    for case, output, kinds, counts in CASES:
        settings = [f"output={output}"] if output else []
        truth = solve(case, [*settings, "mesh={}", "solver.accuracy=1e-6"])
        for kind, cells, order in itertools.product(kinds, counts, range(2, 7)):
            run = solve(case, [*settings, f"mesh={{ {kind}, cells = {cells}, order = {order}, layers = 2 }}"])
            errors = ((name, true_error(name, run, truth)) for name in COLOURS)
            points += [(name, error, run["accuracy"][name]) for name, error in errors if error > 10.0**LOW]
    (HERE / "estimates.svg").write_text(plot(points))
    ratios = [estimate / error for _, error, estimate in points]
    print(f"{len(ratios)} results; estimate over true error: least {min(ratios):.2f}, median {statistics.median(ratios):.0f}")


if __name__ == "__main__":
    main()
