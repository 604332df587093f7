"""RTS-GMLC's totals, counts and solved power flow, beside the case that it became."""

import pandas as pd

from gridahead.data_lake.importers.common.comparison import Comparison
from gridahead.data_lake.importers.common.grid.grid import Bus, Grid, Inventory, Link, Unit
from gridahead.data_lake.importers.common.grid.inventory import compare_horizon
from gridahead.data_lake.importers.common.grid.verdict import compare_state
from gridahead.data_lake.importers.rts_gmlc.files import SourceData
from gridahead.schemas.dataset import Dataset


def compare(source: SourceData, case: Dataset) -> Comparison:
    gen, bus, branch = source.gen.set_index("GEN UID"), source.bus, source.branch
    inventory = Inventory(
        p_max_mw=gen["PMax MW"].to_dict(),
        branches=set(branch["UID"]),
        rated=set(branch["UID"][branch["Cont Rating"] > 0]),
        links=set(source.dc_branch["UID"]),
    )
    by_area = {area: mw.sum() for area, mw in source.series("Area", "MW Load").items()}
    shares = bus["MW Load"] / bus.groupby("Area")["MW Load"].transform("sum")
    load_mwh = (shares * bus["Area"].map(by_area)).set_axis(bus["Bus ID"]).fillna(0.0)
    highest = case["renewable_forecast"].groupby("unit").p_mw.max()
    stores = gen.index[gen["Unit Type"] == "STORAGE"]
    restated = {
        "Ratings raised to the highest forecast": [
            unit for unit, mw in highest.items() if mw > inventory.p_max_mw.get(unit, mw)
        ],
        "Storage without a row in storage.csv": stores.difference(source.storage["GEN UID"]),
    }
    comparison = compare_horizon(load_mwh.to_dict(), inventory, case, restated)
    ends = (rows[end] for rows in (branch, source.dc_branch) for end in ("From Bus", "To Bus"))
    is_sound = (
        bus["Bus ID"].is_unique and pd.concat([gen["Bus ID"], *ends]).isin(bus["Bus ID"]).all()
    )
    if is_sound:  # or else `gridahead check` names the row
        compare_state(_operating_point(source, case.settings.base_mva), case, comparison)
    return comparison


def _operating_point(source: SourceData, base_mva: float) -> Grid:
    """The power flow in bus.csv and gen.csv. Nothing else reads it, so it may be absent."""

    def numbers(rows: pd.DataFrame, *columns: str) -> pd.DataFrame:
        return rows.reindex(columns=columns).apply(pd.to_numeric, errors="coerce")

    grid, bus, gen = Grid(base_mva), source.bus, source.gen
    state = numbers(bus, "V Mag", "V Angle", "MW Load", "MVAR Load").to_numpy()
    for name, (v_pu, angle_deg, mw, mvar) in zip(bus["Bus ID"], state, strict=True):
        grid.buses[name] = Bus(
            name, 0.0, v_pu=v_pu, angle_deg=angle_deg, load_mva=complex(mw, mvar)
        )
    outputs = numbers(gen, "MW Inj", "MVAR Inj").fillna(0.0).to_numpy()
    for name, at, output in zip(gen["GEN UID"], gen["Bus ID"], outputs, strict=True):
        grid.units.append(Unit(name, at, 0.0, 0.0, output_mva=complex(*output)))
    ends = source.dc_branch[["UID", "From Bus", "To Bus"]].itertuples(index=False)
    grid.links = [Link(name, start, end, 0.0, 0.0) for name, start, end in ends]
    return grid
