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


def latencies(
    jobs: Sequence[Callable[[int], object]], calls: int, rounds: int = 1
) -> list[list[float]]:
    """Each job's median and 99th percentile of single calls, clock reading included, over some
    rounds that the jobs take in turn."""
    spent, clock = np.empty((rounds, len(jobs), calls)), time.perf_counter_ns
    for turn in spent:
        for job, times in zip(jobs, turn, strict=True):
            for index in range(calls):
                start = clock()
                job(index)
                times[index] = clock() - start
    return [list(pair) for pair in 1e-9 * np.percentile(spent, [50, 99], axis=(0, 2)).T]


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
