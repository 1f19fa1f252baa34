"""An analysis of a large CSV file by its path, over the same with pandas.read_csv first.

Each runs in a process of its own, in turn. Memory is the rise in its peak, as Linux gives it.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import arguments, long_form, show

DAYS, UNITS = 750, 2000
PROGRAM = """
import json, re, sys, time, warnings
from pathlib import Path
import pandas as pd
from synthlearn import datasets, synth_test

warnings.simplefilter("ignore")
synth_test("cigsale ~ controls", datasets.load_prop99(), unit="state", time="year", method="auto")
peak = lambda: int(re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text("utf-8"))[1])
path, way = sys.argv[1:]
before, start = peak(), time.process_time()
res = synth_test(
    "y ~ controls", path if way == "path" else pd.read_csv(path), unit="unit", time="time",
    treated="market 0", treat_time="2024-12-01", method="auto",
)
print(json.dumps([time.process_time() - start, peak() - before, res.att]))
"""


def files(folder):
    random = np.random.default_rng(0)
    sizes, season = random.lognormal(6, 1, UNITS), 1 + 0.1 * random.normal(size=(DAYS, 1))
    y = sizes * season * random.lognormal(0, 0.05, (DAYS, UNITS))
    data = long_form(y.round(2), spend=(y / 20).round(2))
    data["unit"] = "market " + data["unit"].astype(str)
    data["time"] = pd.date_range("2023-01-01", periods=DAYS).strftime("%F")[data["time"]]
    kinds = {
        "Amounts": (data, "\n"),
        "Counts, by unit": (data.astype({"y": int}).sort_values("unit", kind="stable"), "\n"),
        "Amounts, from Windows": (data, "\r\n"),
    }
    for name, (frame, end) in kinds.items():
        frame.to_csv(path := Path(folder, "sales.csv"), index=False, lineterminator=end)
        yield name, path


def measured(path, way):
    command = [sys.executable, "-c", PROGRAM, path, way]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


if __name__ == "__main__":
    runs, rows = arguments(__doc__, runs=5).runs, []
    with tempfile.TemporaryDirectory() as folder:
        for name, path in files(folder):
            pairs = [[measured(path, way) for way in ("path", "frame")] for _ in range(runs)]
            time, memory, att = np.divide(*np.median(pairs, axis=0))
            assert np.isclose(att, 1)
            rows.append([name, f"{time:.2f}", f"{memory:.2f}"])
    show(
        f"{DAYS * UNITS:,} rows by path, over pandas.read_csv first",
        rows,
        ["File", "Time", "Memory"],
    )
