"""DC lines as pypowsybl has them: a set point at the rectifier, and losses on the way."""

from math import acos, tan
from typing import Any

from gridahead.data_lake.importers.common.grid.grid import Grid, Link


def loss_share(line: Any, rectifier: Any, inverter: Any, sent_mw: float) -> float:
    direct = 1 - rectifier.loss_factor / 100
    arriving = direct - line.r * sent_mw * (direct / line.nominal_v) ** 2
    return 1 - arriving * (1 - inverter.loss_factor / 100)


def add_line_commutated(
    grid: Grid, name: str, ends: tuple[str, str], line: Any, stations: tuple[Any, Any]
) -> None:
    """The rectifier comes first. What both converters draw is known only at the set point."""
    sent = line.target_p
    link = Link(name, *ends, sent, loss_share(line, *stations, sent))
    grid.links.append(link)
    for bus, station, mw in zip(ends, stations, (sent, sent * (1 - link.loss_share)), strict=True):
        grid.buses[bus].constant_mva += 1j * abs(mw * tan(acos(station.power_factor)))
    grid.assumed[
        "Line-commutated converters, whose reactive power is constant load at the power factor "
        "that pypowsybl gives them"
    ] += [name]
