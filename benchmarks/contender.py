"""What every contender's script shares: `SCRIPT INPUT GAP CAP`, and the figures that it leaves.

The peers run this in their own environments, so it needs only the standard library.
"""

import json
import math
import sys
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from time import monotonic
from typing import Any

BEGAN = monotonic()
Figures = dict[str, Any]
Clock = Callable[[], float]
"""The seconds that are left."""


def contend(solve: Callable[[Path, float, Clock], Figures], *packages: str) -> None:
    source, gap, cap_s = Path(sys.argv[1]), float(sys.argv[2]), float(sys.argv[3])
    figures = solve(source, gap, lambda: max(0.0, BEGAN + cap_s - monotonic()))
    for name in ("objective", "lower_bound"):
        if figures[name] is not None and not math.isfinite(figures[name]):
            figures[name] = None
    figures["versions"] = {package: version(package) for package in packages}
    Path("summary.json").write_text(json.dumps(figures))
