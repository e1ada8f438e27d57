"""Peak memory and chains a second of `volsmith batch`, on Linux.

python benches/batch.py [CHAINS:CORES ...]

Each chain is the bundled synthetic one under another name, and all are in one long file.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

EXAMPLE = Path(__file__).parent.parent / "examples" / "synthetic_chain.csv"
RUN = """
import json, resource, sys, volsmith as vs
rows = vs.fit_many(sys.argv[1], sys.argv[2], progress=False)
assert all(row.surface and not row.reused for row in rows)
whom = resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN
peaks = [resource.getrusage(who).ru_maxrss for who in whom]
print(json.dumps([len(rows), *peaks]))
"""


def measure(chains: int, cores: int) -> str:
    _, header, *rows = EXAMPLE.read_text().splitlines()
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "long.csv")
        with source.open("w") as file:
            file.write(f"ticker,{header}\n")
            for index in range(chains):
                file.writelines(f"U{index:05},{row}\n" for row in rows)
        allowed = sorted(os.sched_getaffinity(0))[:cores]
        start = time.perf_counter()
        printed = subprocess.check_output(
            [sys.executable, "-c", RUN, source, Path(folder, "out")],
            preexec_fn=lambda: os.sched_setaffinity(0, allowed),
        )
        seconds, size = time.perf_counter() - start, source.stat().st_size
    fitted, main, worker = json.loads(printed)
    assert fitted == chains
    cells = [f"{chains:,}", f"{size / 1e6:.0f} MB", len(allowed), f"{chains / seconds:.1f}"]
    cells += [f"{kib * 1024 / 1e6:.0f} MB" for kib in (main, worker)]
    return "| " + " | ".join(map(str, cells)) + " |"


if __name__ == "__main__":
    print("| chains | file | cores | chains a second | peak, main | peak, a worker |")
    print("|---|---|---|---|---|---|")
    for case in sys.argv[1:] or ["100:1", "100:2", "1000:2"]:
        print(measure(*map(int, case.split(":"))), flush=True)
