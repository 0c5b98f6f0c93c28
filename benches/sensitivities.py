"""The cost of sensitivities by 20 shape values of a shell, in solves: `python benches/sensitivities.py`."""

import time
from typing import Any

import bulktrace

# Each value is the amplitude of one wave on a shallow dome over a circle.
WAVES = {f"a{i}{j}": f"cos({i} * x) * cos({j} * y)" for i in range(5) for j in range(4)}
SHELL: dict[str, Any] = {
    "model": "kirchhoff-love-shell",
    "define": {"waves": " + ".join(f"{name} * {wave}" for name, wave in WAVES.items())},
    "geometry": {
        "level_set": "z + 0.2 * (x^2 + y^2) - waves",
        "levels": [0, 0.1],
        "inside": [0, 0, 0.06],
        "bounds": {"rim": "x^2 + y^2 <= 1"},
    },
    "material": {"young": 3e7, "poisson": 0.2, "thickness": 0.05, "density": 2.5},
    "load": {"body": [0, 0, -1]},
    "boundary": {"rim": {"support": "clamped"}},
    "output": {"levels": [0.05]},
}


def processor_seconds(case: dict[str, Any]) -> float:
    started = time.process_time()
    bulktrace.solve(case, threads=1)
    return time.process_time() - started


if __name__ == "__main__":
    values = dict.fromkeys(WAVES, 1e-3)
    plain = min(processor_seconds(SHELL | {"define": values | SHELL["define"]}) for _ in range(2))
    designed = min(processor_seconds(SHELL | {"design": values}) for _ in range(2))
    print(f"a solve takes {plain:.2f} s, and the sensitivities {designed - plain:.2f} s more", end=": ")
    print(f"{designed / plain - 1:.1f} solves")
