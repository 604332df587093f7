"""Write the synthetic feeder `synthetic190`: python benchmarks/restoration_synthetic.py FOLDER

Only its size is that of a published real feeder: 35 kV, 190 buses, 26.7 MW, four ties, five
2 MW generators and 273 A limits. Its layout, lengths, loads and priorities are drawn at random.
"""

import math
import random
import sys
from pathlib import Path

import pandas as pd

SEED = 190
BUSES, TOTAL_KW, TRUNK_BUSES = 190, 26_700, 36
OHM_PER_KM = complex(0.33, 0.38)
"""Typical of the overhead aluminium line that carries 273 A."""
SETTINGS = f"""\
# SYNTHETIC: no real network. Made by benchmarks/restoration_synthetic.py with seed {SEED}.
format_version = 2
name = "synthetic190"
v_min_pu = 0.9
v_max_pu = 1.1
source_v_pu = 1.05
"""


def tables(seed: int = SEED) -> dict[str, pd.DataFrame]:
    """Two trunk lines from one substation, with laterals. Neither can carry all of the load."""
    draw = random.Random(seed).random  # the one method whose stream Python keeps across versions

    def pick(options: list[int]) -> int:
        return options[int(draw() * len(options))]

    parent: dict[int, int] = {}

    def extend(bus: int, count: int) -> list[int]:
        line = list(range(len(parent) + 2, min(len(parent) + 2 + count, BUSES + 1)))
        parent.update(zip(line, [bus, *line], strict=False))
        return line

    trunks = [extend(1, TRUNK_BUSES), extend(1, TRUNK_BUSES)]
    tips: list[list[int]] = [[], []]
    while len(parent) < BUSES - 1:
        side = len(tips[0]) > len(tips[1])
        tips[side].append(extend(pick(trunks[side][1:]), 1 + int(6 * draw()))[-1])
    ties = [(trunks[0][-1], trunks[1][-1])]
    ties += [tuple(side.pop(int(draw() * len(side))) for side in tips) for _ in range(3)]

    def branch(i: int, j: int, is_closed: bool) -> dict[str, object]:
        z = OHM_PER_KM * (0.2 + 0.6 * draw() if is_closed else 1 + 2 * draw())
        ohms = {"r_ohm": round(z.real, 4), "x_ohm": round(z.imag, 4)}
        ends = {"branch": f"{i}-{j}", "from_bus": i, "to_bus": j}
        return {**ends, **ohms, "is_closed": is_closed, "rating_a": 273}

    branches = [branch(i, j, True) for j, i in parent.items()]
    branches += [branch(i, j, False) for i, j in ties]

    sizes = [0.0] + [0.0 if draw() < 0.15 else 10 ** draw() for _ in parent]
    p_kw = [round(TOTAL_KW * size / sum(sizes)) for size in sizes]
    p_kw[p_kw.index(max(p_kw))] += TOTAL_KW - sum(p_kw)
    buses = [
        {
            "bus": bus,
            "base_kv": 35,
            "p_kw": p,
            "q_kvar": round(p * math.tan(math.acos(0.9 + 0.07 * draw()))),
            "priority": pick([1, 2, 2, 3, 3, 3]),
            "is_source": bus == 1,
        }
        for bus, p in enumerate(p_kw, start=1)
    ]
    sites = sorted(pick(trunks[n % 2][8 * n // 2 + 8 :][:8]) for n in range(5))
    unit = {"p_kw": 2000, "control": "pq", "power_factor": 0.95, "v_set_pu": 1.05}
    generators = [{"unit": f"DG{n}", "bus": bus, **unit} for n, bus in enumerate(sites, start=1)]
    rows = {"buses": buses, "branches": branches, "generators": generators}
    return {name: pd.DataFrame(records) for name, records in rows.items()}


def write(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "feeder.toml").write_text(SETTINGS)
    for name, frame in tables().items():
        frame.to_csv(folder / f"{name}.csv", index=False, lineterminator="\n")


if __name__ == "__main__":
    write(Path(sys.argv[1]))
