"""Load as forecasters give it: as a total, and without reactive power."""

import numpy as np
import pandas as pd

from gridahead.data_lake.reading import limits
from gridahead.data_lake.reading.log import Log
from gridahead.schemas.problems import did_you_mean
from gridahead.schemas.table import SOURCE_ROW, Table

POWER_FACTOR = "power_factor"


def load_columns(table: Table) -> tuple[str, str] | None:
    """The real and the reactive column, if the table holds load."""
    pairs = (("p_mw", "q_mvar"), ("p_kw", "q_kvar"))
    return next((pair for pair in pairs if set(pair) <= set(table.names)), None)


def with_reactive(
    frame: pd.DataFrame, real: str, reactive: str, stated: float | None, log: Log
) -> pd.DataFrame:
    """Fill in reactive load from a row's own power factor, or else from the settings'."""
    if real not in frame or (stated is None and POWER_FACTOR not in frame):
        return frame
    empty = pd.Series(np.nan, index=frame.index)
    factor = frame.get(POWER_FACTOR, empty).fillna(stated or np.nan)
    is_bad = (factor <= 0) | (factor > 1)
    found = factor[is_bad].set_axis(frame[SOURCE_ROW][is_bad])
    log.faults(POWER_FACTOR, found.map("found {:g}; expected above 0 and at most 1".format))
    lagging = frame[real] * np.tan(np.arccos(factor.mask(is_bad)))
    return frame.assign(**{reactive: frame.get(reactive, empty).fillna(lagging)})


def spread(totals: pd.DataFrame, buses: pd.DataFrame | None, log: Log) -> pd.DataFrame:
    """The system's or each zone's load, divided among its buses by their `load_share`."""
    by_zone = "zone" in totals
    if not by_zone and "time" in totals and totals.time.dropna().duplicated().mean() >= 0.5:
        log.give_up("this column is missing, and a system total has one row a period", column="bus")
    if buses is None:
        log.give_up("a total cannot be spread until the buses can be read", column="bus")
    buses = buses.dropna(subset="bus").drop_duplicates("bus")
    zone = buses.zone if by_zone else pd.Series("", index=buses.index, dtype="string")
    is_alone = ~zone.duplicated(keep=False)
    weight = buses.load_share.fillna(is_alone.astype(float))
    shares = pd.DataFrame({"zone": zone, "bus": buses.bus, "share": weight})
    shares = shares[shares.zone.notna() & (weight > 0)]
    shares["share"] /= shares.groupby("zone").share.transform("sum")
    if not by_zone and shares.empty:
        message = "this column is missing. To spread a system total, give the buses a load_share"
        log.give_up(message, column="bus")
    if not by_zone:
        totals = totals.assign(zone="")
    zones = set(zone.dropna())
    for _, row in totals[~totals.zone.isin(shares.zone)].drop_duplicates("zone").iterrows():
        if pd.isna(row.zone):
            message = "found an empty cell; expected a zone"
        elif row.zone in zones:
            message = f"no bus of zone {row.zone!r} has a load_share, so its load cannot be spread"
        else:
            message = f"found {row.zone!r}; expected a zone of buses{did_you_mean(row.zone, zones)}"
        log.error(message, row[SOURCE_ROW], "zone")
    if unlisted := sorted(
        set(shares.zone[~is_alone | buses.load_share.notna()]) - set(totals.zone.dropna())
    ):
        log.warn(f"no load is given for zone {', '.join(map(repr, unlisted))}", column="zone")
    limits.ROWS.enforce(int(totals.zone.map(shares.zone.value_counts()).sum()), log.file)
    load = totals.merge(shares, on="zone")
    return load.assign(**{c: load[c] * load.share for c in ("p_mw", "q_mvar") if c in load})
