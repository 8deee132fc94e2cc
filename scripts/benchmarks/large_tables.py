"""Reading 200 MB beside pandas, and `next` on 100,000 designs: python scripts/benchmarks/large_tables.py

Each figure is the median of three fresh processes. Reading is timed after the imports, and `next` as a whole command.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from memory import PEAK_MEGABYTES

TEMPLATE = """
import contextlib, io, sys, time
{imports}
began = time.perf_counter()
with contextlib.suppress(SystemExit), contextlib.redirect_stdout(io.StringIO()) as output:
    {work}
assert {check}
print(time.perf_counter() - began, {peak})
"""


def measure(imports: str, work: str, check: str = "True") -> tuple[float, float]:
    command = [sys.executable, "-c", TEMPLATE.format(imports=imports, work=work, check=check, peak=PEAK_MEGABYTES)]
    runs = [subprocess.check_output(command, text=True, stderr=subprocess.DEVNULL).split() for _ in range(3)]
    seconds, megabytes = np.median(np.array(runs, float), axis=0)
    return seconds, megabytes


def write(path: Path, layout: str) -> None:
    rng = np.random.default_rng(0)
    size = 100_000
    with path.open("w") as file:
        while (written := file.tell()) < 200e6:
            outputs = rng.normal(50, 5, (size, 10 if layout == "wide" else 1)).round(6)
            runs = np.arange(size) + written
            columns = {
                "wide": dict(zip("abcdefghij", outputs.T, strict=False)),
                "long": {"design": np.char.add("design ", (runs % 50).astype(str)), "cost": outputs[:, 0]},
                "long, two factors and a seed": {
                    "servers": np.arange(size) % 5,
                    "buffer": np.arange(size) // 5 % 10,
                    "seed": runs,
                    "cost": outputs[:, 0],
                },
            }[layout]
            pd.DataFrame(columns).to_csv(file, header=not written, index=False)


def main(folder: Path) -> None:
    path = folder / "table.csv"
    print(
        "| 200 MB table | `read_replications` | `pandas.read_csv` | time ratio | memory ratio |\n|---|---|---|---|---|"
    )
    for layout in ("wide", "long", "long, two factors and a seed"):
        write(path, layout)
        ours = measure("from rs_gym import read_replications", f"read_replications({str(path)!r})")
        theirs = measure("import pandas", f"pandas.read_csv({str(path)!r})")
        sides = " | ".join("{:.1f} s, {:.0f} MB".format(*side) for side in (ours, theirs))
        print(f"| {layout} | {sides} | {ours[0] / theirs[0]:.2f} | {ours[1] / theirs[1]:.2f} |", flush=True)

    print("\n| `next`, 100,000 designs of 10 runs | time | peak memory |\n|---|---|---|")
    rng = np.random.default_rng(0)
    k = 100_000
    means = rng.normal(0, 0.3, k)
    shapes = {
        "normal": rng.normal(means, 1, (10, k)),
        "skewed": rng.lognormal(means, 1, (10, k)),
        "0 or 1": 1.0 * (rng.normal(means, 1, (10, k)) > 1),
    }
    for name, outputs in shapes.items():
        frame = pd.DataFrame(outputs.round(4), columns=[f"design {i}" for i in range(k)])
        for layout in ("long", "wide") if name == "normal" else ("long",):
            (frame.melt(var_name="design") if layout == "long" else frame).to_csv(path, index=False)
            work = f"from rs_cli.app import main; main(['next', {str(path)!r}])"
            print(
                "| {}, {} | {:.1f} s | {:.0f} MB |".format(
                    name, layout, *measure("", work, "'Best: ' in output.getvalue()")
                ),
                flush=True,
            )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
