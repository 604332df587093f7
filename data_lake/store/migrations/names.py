"""Names that a case or a feeder of version 1 may use for things of its own.

They were free when that version began. So what merely resembles one is passed over with a
warning, where a later version takes it for a misspelling and refuses it.
"""

from collections.abc import Callable, Collection

_COLUMNS = {
    "buses": "emergency_v_min_pu emergency_v_max_pu shunt_g_us shunt_b_us map_x map_y",
    "branches": "limits_current tap_min tap_max tap_step last_tap_ratio "
    "shift_min_deg shift_max_deg shift_step_deg",
    "contingencies": "contingency",
    "dc_links": "p_min_mw loss_share fixed_loss_mw",
    "thermal_units": "notice_h offers_from_mw mvar_per_mw cost_per_mvarh cost_per_mvar2h "
    "q_upper_mvar q_upper_mvar_per_mw q_lower_mvar q_lower_mvar_per_mw",
    "hydro_plants": "can_stop startup_cost release_min_m3s pump_max_mw pump_mw_per_m3s",
    "reservoir_status": "value_per_hm3",
    "demand_bids": "mvar_per_mw",
}
_TABLES = {
    "tap_steps": ("tap_ratio", "shift_deg"),
    "shunts": ("step_mvar", "steps_min", "steps_max"),
    "hydro_curves": ("volume_hm3", "discharge_m3s", "p_mw"),
    "past_modes": ("mode", "left_at"),
    "overrides": ("is_on", "p_mw", "reason", "start"),
}
"""A file of such a name is that table only if it has one of these columns."""


def free_columns(version: int, table: str) -> list[str]:
    return _COLUMNS.get(table, "").split() if version == 1 else []


def free_tables(version: int, given: Collection[str]) -> list[str]:
    """`given` are the tables that have a file."""
    return [*_TABLES, *["limits"] * ("limit_terms" not in given)] if version == 1 else []


def why_not_a_table(
    version: int, table: str, given: Collection[str], columns: Callable[[], set[str] | None]
) -> str | None:
    """Of a file that has a table's very name. Its `columns` are None if it cannot be read."""
    if table not in free_tables(version, given):
        return None
    found = columns()
    if table == "limits":
        is_meant = found is not None and "limit" in found and bool(found & {"min", "max"})
        return None if is_meant else "there is no limit_terms"
    if found is None or found.intersection(_TABLES[table]):
        return None
    return f"it has none of the columns {', '.join(_TABLES[table])}"
