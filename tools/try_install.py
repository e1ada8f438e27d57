"""Installs volsmith into a clean environment outside the checkout, and does the main job there.

python tools/try_install.py WHEEL_OR_SDIST_OR_URL ...
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

EXAMPLE = Path(__file__).resolve().parent.parent / "examples" / "synthetic_chain.csv"
USE = """
import sys
from importlib.resources import files
import volsmith as vs
assert vs.__file__.startswith(sys.prefix), vs.__file__
assert all((files(vs) / name).is_file() for name in ("py.typed", "_core.pyi"))
assert 0.1 < vs.Surface.load("surface.json").implied_vol(0.0, 0.5) < 0.3
"""


def try_install(source: str, folder: Path) -> None:
    venv.create(folder / "env", with_pip=True, symlinks=os.name != "nt")
    scripts = folder / "env" / ("Scripts" if os.name == "nt" else "bin")
    shutil.copy(EXAMPLE, folder / "chain.csv")
    clean = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}

    def run(program: str, *arguments: str, status: int = 0) -> subprocess.CompletedProcess[str]:
        command = [str(scripts / program), *arguments]
        done = subprocess.run(
            command, cwd=folder, env=clean, capture_output=True, text=True, errors="replace"
        )
        if done.returncode != status:
            sys.exit(f"{command} ended with {done.returncode}:\n{done.stdout}{done.stderr}")
        return done

    run("python", "-m", "pip", "install", "--no-cache-dir", source)
    run("volsmith", "fit", "chain.csv", "-o", "surface.json")
    assert json.loads(run("volsmith", "check", "surface.json", "--json").stdout)["is_free"]
    run("volsmith", "eval", "surface.json", "-t", "0.5", "--strike", "5000")
    run("python", "-c", USE)

    report = "report", "chain.csv", "-o", "report.html"
    assert "pip install plotly" in run("volsmith", *report, status=2).stderr
    run("python", "-m", "pip", "install", "--no-compile", "plotly")
    run("volsmith", *report)
    assert "Free of static arbitrage" in (folder / "report.html").read_text("utf-8")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    for given in sys.argv[1:]:
        with tempfile.TemporaryDirectory() as temporary:
            try_install(given if "://" in given else str(Path(given).resolve()), Path(temporary))
        print(f"{given}: installs and runs")
