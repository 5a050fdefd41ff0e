"""The time and memory of ``edue import``, at a city's size and at a tenth of it.

python benchmarks/importing.py
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np
import pandas as pd


def write_city(folder: Path, side: int, zones: int) -> tuple[int, int]:
    """A two-way grid with connectors, U-turns banned, and its trips in every kind of file."""
    random, grid = np.random.default_rng(0), zones + 1 + np.arange(side**2).reshape(side, side)
    ids = np.arange(1, zones + 1)
    tail = np.r_[grid[:, :-1].ravel(), grid[:-1].ravel(), ids]
    head = np.r_[grid[:, 1:].ravel(), grid[1:].ravel(), random.choice(grid.ravel(), zones, False)]
    links = pd.DataFrame({"from_node_id": np.r_[tail, head], "to_node_id": np.r_[head, tail]})
    links = links.assign(
        link_id=links.index + 1, length=random.uniform(0.1, 0.5, len(links)).round(3), free_speed=30
    ).assign(capacity=1800, lanes=2)
    links.to_csv(folder / "link.csv", index=False)
    pd.DataFrame({"node_id": ids, "zone_id": ids}).to_csv(folder / "node.csv", index=False)
    turns = links.merge(links, left_on="to_node_id", right_on="from_node_id")
    turns = turns[turns.from_node_id_x != turns.to_node_id_y][["link_id_x", "link_id_y"]]
    turns.to_csv(folder / "movement.csv", index=False, header=["ib_link_id", "ob_link_id"])
    net = links.assign(time=2 * links.length)
    net = net[["from_node_id", "to_node_id", "capacity", "length", "time"]]
    (folder / "net.tntp").write_text(
        f"<FIRST THRU NODE> {zones + 1}\n" + net.to_csv(sep="\t", header=False, index=False)
    )

    trips = pd.DataFrame(random.uniform(0.1, 2, (zones, zones)).round(2), ids, ids)
    trips.stack().rename_axis(["o_zone_id", "d_zone_id"]).rename("volume").to_csv(
        folder / "long.csv"
    )
    trips.to_csv(folder / "square.csv")
    trips.to_excel(folder / "square.xlsx")
    with h5py.File(folder / "square.omx", "w") as file:
        file["data/car"], file["lookup/zone"] = trips.to_numpy(), ids
    rows = ("".join(f"{d} : {q}; " for d, q in trips.loc[o].items()) for o in ids)
    text = "".join(f"Origin {o}\n{row}\n" for o, row in zip(ids, rows, strict=True))
    (folder / "trips.tntp").write_text(text)
    return len(links), zones * (zones - 1)


def measured(folder: Path, arguments: str) -> tuple[float, float]:
    """Seconds and megabytes of one whole command. Not on Windows."""
    command = [sys.executable, "-m", "edue_opt", "import", *arguments.split(), "--out", "out"]
    began = time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    _, status, usage = os.wait4(subprocess.Popen(command, cwd=folder, **quiet).pid, 0)
    assert status == 0, arguments
    return time.perf_counter() - began, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


COMMANDS = {
    "TNTP": "tntp net.tntp trips.tntp --time-unit min",
    "GMNS, long CSV": "gmns . --demand long.csv --movements ignore",
    "GMNS, square CSV": "gmns . --demand square.csv --movements ignore",
    "GMNS, .xlsx": "gmns . --demand square.xlsx --movements ignore",
    "GMNS, OMX": "gmns . --demand square.omx --movements ignore",
    "GMNS, long CSV and movements": "gmns . --demand long.csv",
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as small, tempfile.TemporaryDirectory() as large:
        sizes = write_city(Path(small), 27, 101), write_city(Path(large), 87, 317)
        print("Links and pairs: {} and {}".format(*sizes))
        for name, arguments in COMMANDS.items():
            (few_s, few_mb), (seconds, mb) = (measured(Path(f), arguments) for f in (small, large))
            print(
                f"{name:30} {seconds:5.1f} s (×{seconds / few_s:.1f}) {mb:6.0f} MB "
                f"(×{mb / few_mb:.1f})",
                flush=True,
            )
