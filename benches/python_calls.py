"""What the Python package adds to a solve: `python benches/python_calls.py`, on an idle Linux machine."""

import resource
import statistics
import time
from concurrent.futures import ThreadPoolExecutor

import bulktrace

SMALL = {"mesh.cells": 2, "mesh.order": 3, "solver.estimate": False}
SOLVES = 10_000


def resident_mib() -> float:
    with open("/proc/self/statm") as pages:
        return int(pages.read().split()[1]) * resource.getpagesize() / 2**20


def cost_of_a_call() -> None:
    """All that the library's own clock leaves out, which includes reading the case."""
    whole, added = [], []
    for _ in range(1000):
        started = time.perf_counter()
        results = bulktrace.solve("cantilevers", set=SMALL, threads=1)
        whole.append(time.perf_counter() - started)
        added.append(whole[-1] - results.summary["seconds"]["total"])
    print(f"a small solve takes {1e3 * statistics.median(whole):.2f} ms", end=", ")
    print(f"of which the call and the reading of the case take {1e3 * statistics.median(added):.2f} ms")


def memory_in_a_loop() -> None:
    before = resident_mib()
    for index in range(SOLVES):
        results = bulktrace.solve("cantilevers", set=SMALL | {"material.area": 1 + index / SOLVES}, threads=1)
        results.probe([1, 1], "displacement")
    print(f"{SOLVES} solves take the memory from {before:.1f} to {resident_mib():.1f} MiB")


def two_threads() -> None:
    def seconds(workers: int) -> float:
        started = time.perf_counter()
        with ThreadPoolExecutor(workers) as pool:
            list(pool.map(lambda _: bulktrace.solve("cupolas", threads=1), range(8)))
        return time.perf_counter() - started

    print(f"two Python threads solve {min(map(seconds, [1, 1])) / min(map(seconds, [2, 2])):.2f} times as fast as one")


if __name__ == "__main__":
    cost_of_a_call()
    memory_in_a_loop()
    two_threads()
