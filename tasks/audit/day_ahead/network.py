"""The network: voltages, flows, ratings, DC links and the balance of every bus."""

from collections.abc import Sequence

import numpy as np

from gridahead.schemas.case.network import WIDEST_VOLTAGE_PU
from gridahead.schemas.results.schedule import BRANCH_RESULTS, BUS_RESULTS
from gridahead.tasks.audit.day_ahead.controls import Settings
from gridahead.tasks.audit.day_ahead.evidence import Evidence, column, positions
from gridahead.tasks.audit.day_ahead.findings import Findings
from gridahead.tasks.audit.day_ahead.flows import FLOWS, Ends
from gridahead.tasks.audit.day_ahead.links import check_links, least_intake
from gridahead.tasks.audit.day_ahead.resource import Fleet
from gridahead.tasks.audit.day_ahead.shortfalls import Shortfall, Shortfalls
from gridahead.tasks.audit.day_ahead.topology import Topology


def check_network(
    evidence: Evidence,
    topology: Topology,
    settings: Settings,
    fleets: Sequence[Fleet],
    findings: Findings,
) -> tuple[np.ndarray, Shortfalls]:
    """Returns each bus's net injection before its shunt, and the shortfalls at buses."""
    buses, is_ac = evidence.case["buses"], evidence.case.settings.network == "ac"
    check = findings.about("bus", buses.bus)
    v, unserved, surplus, unmet = (
        evidence.result(BUS_RESULTS, buses.bus, name)
        for name in ("v_pu", "unserved_mw", "surplus_mw", "unmet_mvar")
    )
    band = (column(buses, "v_min_pu"), column(buses, "v_max_pu")) if is_ac else (1.0, 1.0)
    check.within("voltage_pu", "the voltage", v, band, topology.is_live)
    check.equal("voltage_pu", "the voltage of this dead bus", v, 0.0, ~topology.is_live)

    p_load, q_load = (
        evidence.feed("load_forecast", "bus", buses.bus, name) for name in ("p_mw", "q_mvar")
    )
    drawn = np.maximum(p_load, 0.0) + _unfed_shunts(evidence, topology, fleets)
    check.within("shedding_mw", "the load shed", unserved, (0.0, drawn))
    check.at_least("shedding_mw", "the surplus", surplus, 0.0)
    shed = np.divide(unserved, p_load, out=np.zeros(v.shape), where=p_load > 0)
    injection = unserved - p_load - surplus + 1j * (unmet - q_load * (1 - shed))
    injection += check_links(evidence, findings)
    for fleet in fleets:
        np.add.at(
            injection, positions(buses.bus, fleet.buses), fleet.output.p + 1j * fleet.output.q
        )

    shunt = (column(buses, "shunt_mw") - 1j * settings.shunt_mvar) * v**2
    outflow = shunt + _check_branches(evidence, topology, settings, v, findings)
    what = "what units and load leave for its branches and shunt"
    check.equal("real_balance_mw", what, injection.real, outflow.real)
    if is_ac:  # A dead bus draws no reactive power, even where it has no real load to shed.
        check.equal("reactive_balance_mvar", what, injection.imag, outflow.imag, topology.is_live)

    amounts = {"unserved": unserved, "surplus": surplus, "reactive": np.abs(unmet)}
    return injection, {
        Shortfall(kind, t, bus=buses.bus.iloc[row]): mw[row, t]
        for kind, mw in amounts.items()
        for row, t in np.argwhere(mw > 0)
    }


def _unfed_shunts(evidence: Evidence, topology: Topology, fleets: Sequence[Fleet]) -> np.ndarray:
    """What shunts and links may draw, in islands where only stored energy could feed them."""
    buses = evidence.case["buses"]
    highest = np.minimum(column(buses, "v_max_pu"), WIDEST_VOLTAGE_PU[1])
    voltage = highest if evidence.case.settings.network == "ac" else 1.0
    drawn = np.maximum(column(buses, "shunt_mw"), 0.0) * voltage**2 * topology.is_live
    drawn += least_intake(evidence)
    lacking = drawn.copy()
    for fleet in (fleet for fleet in fleets if not fleet.is_stored):
        np.subtract.at(lacking, positions(buses.bus, fleet.buses), fleet.capacity)
    return drawn * (topology.total(lacking) > 0)


def _check_branches(
    evidence: Evidence, topology: Topology, settings: Settings, v: np.ndarray, findings: Findings
) -> np.ndarray:
    """Returns the power that flows from each bus into its branches."""
    case, branches = evidence.case, evidence.case["branches"]
    check, carries = findings.about("branch", branches.branch), topology.carries
    angle = evidence.result(BUS_RESULTS, case["buses"].bus, "angle_deg")
    across = angle[topology.from_bus] - angle[topology.to_bus]
    if case.settings.network == "ac":
        across = (across + 180) % 360 - 180
    band = column(branches, "angle_min_deg"), column(branches, "angle_max_deg")
    check.within("branch_angle_deg", "the angle across it", across, band, carries)

    ends = Ends(v[topology.from_bus], v[topology.to_bus], across, settings.tap, settings.shift_deg)
    flows = (
        case.settings.base_mva * carries * np.array(FLOWS[case.settings.network](branches, ends))
    )
    outflow = np.zeros(v.shape, dtype=complex)
    for end, bus, flow in zip(
        ("from", "to"), (topology.from_bus, topology.to_bus), flows, strict=True
    ):
        np.add.at(outflow, bus, flow)
        for rule, name, expected in (
            ("real_flow_mw", f"p_{end}_mw", flow.real),
            ("reactive_flow_mvar", f"q_{end}_mvar", flow.imag),
        ):
            check.equal(
                rule, name, evidence.result(BRANCH_RESULTS, branches.branch, name), expected
            )

    is_current = (column(branches, "limits_current") > 0) & carries
    fuller = np.abs(flows / np.where(is_current, [ends.v_from, ends.v_to], 1.0)).max(axis=0)
    rating = topology.limit(column(branches, "rating_mva"))
    check.at_most("branch_rating_mva", "the flow", fuller, rating)
    loading = evidence.result(BRANCH_RESULTS, branches.branch, "loading")
    is_rated = np.isfinite(rating) & ~np.isnan(loading)
    claimed = loading * np.where(is_rated, rating, 0.0)
    check.equal("branch_loading_mva", "loading times the rating", claimed, fuller, is_rated)
    return outflow
