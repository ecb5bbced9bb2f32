"""Timing, printing, reading real cases and calling R, for the benchmarks."""

import os
import shutil
import subprocess
import tempfile
import time
from itertools import chain
from pathlib import Path

import numpy as np


def table(title, header, rows):
    """Print a Markdown table."""
    print(f"\n### {title}\n")
    for row in chain([header, ["---"] * len(header)], rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def real_cases(job):
    """Return the arrays of each file in a folder of $GEOMSTATS_SPC_DATA, by name."""
    folder = Path(os.environ.get("GEOMSTATS_SPC_DATA", ""), job)
    cases = {path.stem: dict(np.load(path)) for path in sorted(folder.glob("*.npz"))}
    if not cases:
        raise SystemExit(f"There are no .npz files in $GEOMSTATS_SPC_DATA/{job}.")
    return cases


def seconds(function, *arguments, repeats=3):
    """Return the least of several wall-clock times."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function(*arguments)
        times.append(time.perf_counter() - start)
    return min(times)


def run_r(package, script, X):
    """Run R on the matrix ``x``; return the numbers printed, or none without R."""
    setup = f"options(rgl.useNULL = TRUE); suppressMessages(library({package}))"
    if not shutil.which("Rscript"):
        return []
    if subprocess.run(["Rscript", "-e", setup], capture_output=True).returncode:
        return []
    with tempfile.TemporaryDirectory() as folder:
        X.tofile(Path(folder) / "x.bin")
        load = (
            f"x <- matrix(readBin('x.bin', 'double', {X.size}), {len(X)}, byrow = TRUE)"
        )
        (Path(folder) / "run.R").write_text("\n".join([setup, load, script]))
        output = subprocess.check_output(["Rscript", "run.R"], cwd=folder, text=True)
    return [float(word) for word in output.split()]
