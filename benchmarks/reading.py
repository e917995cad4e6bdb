"""Time and memory of reading a clean CSV, beside `pandas.read_csv` with its pyarrow engine."""

import json
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa
import pyarrow.csv

RUNS = 5
READERS = {
    "wattworth": ("from wattworth import read_series", "read_series(path)"),
    "pandas": ("from pandas import read_csv", "read_csv(path, engine='pyarrow').set_index('time')"),
}
MEASURE = """
import json, resource, sys, time
import pyarrow.csv
{0}
path = sys.argv[1]
before, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
frame = {1}
seconds = time.process_time() - start
assert frame.index.dtype.kind == "M"
print(json.dumps([seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before]))
"""


def write(path, rows):
    random = np.random.default_rng(0)
    times = np.datetime64("2000-01-01", "s") + np.arange(rows) * 60
    columns = {
        "load_kwh": random.random(rows).round(3),
        "price_eur_mwh": random.normal(80, 40, rows).round(2),
    }
    pyarrow.csv.write_csv(pa.table({"time": times, **columns}), path)


def measure(reader, path):
    """Return CPU seconds and added peak memory in MB, in a process of its own."""
    code = MEASURE.format(*READERS[reader])
    seconds, kilobytes = json.loads(subprocess.check_output([sys.executable, "-c", code, path]))
    return seconds, kilobytes / 1024


def main():
    print("| Rows | CPU time over pandas's | CPU s per million rows | MB per million rows | pandas's MB |")
    print("|---|---|---|---|---|")
    with TemporaryDirectory() as folder:
        for rows in (1_000_000, 10_000_000):
            path = Path(folder, "clean.csv")
            subprocess.run([sys.executable, __file__, path, str(rows)], check=True)
            runs = [[measure(reader, path) for reader in READERS] for _ in range(RUNS)]
            (ours, memory), (theirs, their_memory) = np.median(runs, axis=0) / rows * 1e6
            print(f"| {rows:,} | {ours / theirs:.2f} | {ours:.2f} | {memory:.0f} | {their_memory:.0f} |")


if __name__ == "__main__":
    write(sys.argv[1], int(sys.argv[2])) if sys.argv[1:] else main()
