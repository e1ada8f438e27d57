"""Peak memory and chains a second of `volsmith batch`, on Linux.

python benches/batch.py [CHAINS ...]

Each chain is the bundled synthetic one under another name, in a folder or in one long file.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from timing import header, row

EXAMPLE = Path(__file__).parent.parent / "examples" / "synthetic_chain.csv"
ROUNDS = 3
RUN = """
import json, resource, sys, volsmith as vs
rows = vs.fit_many(sys.argv[1], sys.argv[2], progress=False)
assert all(row.surface and not row.reused for row in rows)
whom = resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN
used = [resource.getrusage(who) for who in whom]
busy = sum(one.ru_utime + one.ru_stime for one in used)
print(json.dumps([len(rows), busy, *(one.ru_maxrss for one in used)]))
"""


def write(chains: int, folder: Path) -> dict[str, Path]:
    _, titles, *rows = EXAMPLE.read_text().splitlines()
    sources = {"A folder": folder / "chains", "One long file": folder / "long.csv"}
    sources["A folder"].mkdir()
    with sources["One long file"].open("w") as long:
        long.write(f"ticker,{titles}\n")
        for index in range(chains):
            text = "".join(f"U{index:05},{line}\n" for line in rows)
            long.write(text)
            (sources["A folder"] / f"{index}.csv").write_text(f"ticker,{titles}\n{text}")
    return sources


def measure(source: Path, cores: int) -> tuple[float, float, int, int]:
    """Chains a second, the cores kept busy, and the peak bytes of the main process and a worker."""
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    with tempfile.TemporaryDirectory() as output:
        start = time.perf_counter()
        printed = subprocess.check_output(
            [sys.executable, "-c", RUN, source, output],
            preexec_fn=lambda: os.sched_setaffinity(0, allowed),
        )
        seconds = time.perf_counter() - start
    fitted, busy, main, worker = json.loads(printed)
    return fitted / seconds, busy / seconds, 1024 * main, 1024 * worker


if __name__ == "__main__":
    speeds = "A second, one core", "Two cores", "Cores kept busy"
    header("Source", "Chains", *speeds, "Peak, main", "Peak, a worker")
    for count in map(int, sys.argv[1:] or ["100", "1000"]):
        with tempfile.TemporaryDirectory() as temporary:
            for name, path in write(count, Path(temporary)).items():
                rounds = [(measure(path, 1), measure(path, 2)) for _ in range(ROUNDS)]
                (one, *_), (two, busy, *peaks) = map(max, zip(*rounds, strict=True))
                sizes = [f"{size / 1e6:.0f} MB" for size in peaks]
                row(name, f"{count:,}", f"{one:.1f}", f"{two:.1f}", f"{busy:.2f}", *sizes)
