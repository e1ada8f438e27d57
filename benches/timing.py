"""Clocks for the benchmarks."""

import math
import time
from collections.abc import Callable, Sequence

import numpy as np

Job = Callable[[], object]


def best(
    jobs: Sequence[Job],
    calls: int = 1,
    rounds: int = 9,
    clock: Callable[[], float] = time.process_time,
) -> list[float]:
    """Each job's seconds a call, in the best of some rounds that the jobs take in turn."""
    least = [math.inf] * len(jobs)
    for _ in range(rounds):
        for index, job in enumerate(jobs):
            start = clock()
            for _ in range(calls):
                job()
            least[index] = min(least[index], (clock() - start) / calls)
    return least


def latency(job: Callable[[int], object], calls: int, rounds: int = 1) -> tuple[float, float]:
    """The median and the 99th percentile of single calls, clock reading included."""
    spent, clock = np.empty((rounds, calls)), time.perf_counter_ns
    for times in spent:
        for index in range(calls):
            start = clock()
            job(index)
            times[index] = clock() - start
    median, tail = 1e-9 * np.percentile(spent, [50, 99])
    return median, tail


def duration(seconds: float) -> str:
    units = (1.0, "s"), (1e-3, "ms"), (1e-6, "µs")
    size, unit = next((pair for pair in units if seconds >= pair[0]), (1e-9, "ns"))
    return f"{float(f'{seconds / size:.3g}'):g} {unit}"


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*titles: str) -> None:
    print()
    row(*titles)
    print("|" + "---|" * len(titles))
