"""Reserve requirements: what counts towards each, what is missing, and what is paid."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridahead.schemas.results.schedule import RESERVE_AWARDS, RESERVE_RESULTS, SETTLEMENT
from gridahead.tasks.audit.day_ahead.awards import counts_towards
from gridahead.tasks.audit.day_ahead.evidence import Evidence, positions
from gridahead.tasks.audit.day_ahead.findings import Check, Findings
from gridahead.tasks.audit.day_ahead.money import LEAST_SCALE
from gridahead.tasks.audit.day_ahead.resource import Fleet
from gridahead.tasks.audit.day_ahead.shortfalls import Charges, Shortfall, place_of

SYSTEM = UNNAMED = ""


@dataclass(frozen=True, eq=False)
class Need:
    product: str
    zone: str
    firm: np.ndarray
    steps: pd.DataFrame
    """With their `period`, the dearest first."""
    is_always_asked: bool


def check_reserve(evidence: Evidence, fleets: Sequence[Fleet], findings: Findings) -> Charges:
    case, charges = evidence.case, Charges()
    table = RESERVE_RESULTS.typed(evidence.schedule[RESERVE_RESULTS])
    table = table.fillna({"zone": SYSTEM, "product": UNNAMED})
    for need in _needs(evidence, fleets):
        held, steps, hours = _held(evidence, fleets, need), need.steps, case.period_h
        at = steps.period.to_numpy(dtype=int)
        required = need.firm + np.bincount(at, steps.reserve_mw, evidence.periods)
        is_asked = (required > 0) | need.is_always_asked
        missing = np.where(is_asked, np.maximum(need.firm - held, 0.0), 0.0)
        reaches_to = need.firm[at] + steps.groupby("period").reserve_mw.cumsum()
        unmet = np.clip(reaches_to - held[at], 0.0, steps.reserve_mw)
        charges.cost += hours * (unmet * steps.price_per_mwh).sum()

        own = table[(table["product"] == need.product) & (table.zone == need.zone)]
        check = Check(
            findings, [place_of(Shortfall("reserve", 0, zone=need.zone, product=need.product))]
        )
        for name, expected in (
            ("required_mw", required),
            ("held_mw", held),
            ("missing_mw", missing),
            ("unmet_mw", np.bincount(at, unmet, evidence.periods)),
        ):
            given = evidence.spread(own, "zone", [need.zone], name, np.nan)
            is_given = ~np.isnan(given) & is_asked
            check.equal("reserve_table_mw", f"{name} in reserves", given, expected, is_given)
        for t in np.flatnonzero(missing).tolist():
            key = Shortfall("reserve", t, zone=need.zone, product=need.product)
            prices = case.settings.penalties.reserve_per_mwh, *(2 * steps.price_per_mwh[at == t])
            charges.found[key], charges.prices[key] = missing[t], hours * max(prices)
    return charges


def _needs(evidence: Evidence, fleets: Sequence[Fleet]) -> Iterator[Need]:
    case, rule = evidence.case, evidence.case.settings.reserve
    rows = case["reserve_requirements"].fillna({"zone": SYSTEM, "product": UNNAMED})
    rows = rows.assign(period=case.times.get_indexer(rows.time))
    rows = rows[rows.period >= 0]
    places = zip(rows["product"], rows.zone, strict=True)
    for product, zone in dict.fromkeys([(UNNAMED, SYSTEM), *places]):
        own = rows[(rows["product"] == product) & (rows.zone == zone)]
        firm = evidence.spread(own[own.price_per_mwh.isna()], "zone", [zone], "reserve_mw", 0.0)[0]
        if is_default := (product, zone) == (UNNAMED, SYSTEM):
            load = evidence.feed("load_forecast", "bus", case["buses"].bus, "p_mw")
            firm = np.maximum(firm, rule.fraction_of_load * load.sum(axis=0))
        for fleet in fleets if is_default and rule.cover_largest_unit else ():
            output = fleet.output
            at_risk = output.p + output.unnamed if rule.rule == "spinning" else fleet.capacity
            firm = np.maximum(firm, at_risk.max(axis=0))
        steps = own.dropna(subset="price_per_mwh").sort_values("price_per_mwh", ascending=False)
        yield Need(product, zone, firm, steps, is_default and rule.cover_largest_unit)


def _held(evidence: Evidence, fleets: Sequence[Fleet], need: Need) -> np.ndarray:
    buses, products = evidence.case["buses"], evidence.case["reserve_products"]
    inside = buses.bus if need.zone == SYSTEM else buses.bus[buses.zone.isin([need.zone])]
    by_capacity = need.product == UNNAMED and evidence.case.settings.reserve.rule == "capacity"
    counts = counts_towards(products)[:, (products["product"] == need.product).to_numpy(dtype=bool)]
    held = np.zeros(evidence.periods)
    if by_capacity:
        held -= evidence.feed("load_forecast", "bus", inside, "p_mw").sum(axis=0)
    for fleet in fleets:
        if need.product == UNNAMED:
            own = fleet.capacity if by_capacity else fleet.output.unnamed
        else:
            own = fleet.output.awards.mw[counts[:, 0]].sum(axis=0)
        held += own[fleet.buses.isin(inside).to_numpy()].sum(axis=0)
    return held


def check_awards(evidence: Evidence, fleets: Sequence[Fleet], findings: Findings) -> None:
    """The table names only what the case has, once, and agrees with dispatch and settlement."""
    case, rows = evidence.case, evidence.schedule[RESERVE_AWARDS]
    if rows.empty:
        return
    units = [name for fleet in fleets for name in fleet.names]
    is_named = rows["product"].notna()
    is_sound = rows.unit.isin(units) & rows.time.isin(case.times) & np.isfinite(rows.reserve_mw)
    is_sound &= ~is_named | rows["product"].isin(case["reserve_products"]["product"])
    strays = rows[~is_sound | rows.duplicated(list(RESERVE_AWARDS.key))]
    sentences = (
        f"reserve_awards has {row.reserve_mw} MW of {row.product!r} for {row.unit!r} "
        f"at {row.time}; expected one figure for each unit, product and period of the case"
        for row in strays.itertuples()
    )
    findings.record("rows_count", len(strays), len(strays), sentences)
    given = evidence.spread(rows[~is_named], "unit", units, "reserve_mw", np.nan)
    unnamed, check = np.vstack([f.output.unnamed for f in fleets]), findings.about("unit", units)
    check.equal("reserve_table_mw", "its unnamed award", given, unnamed, ~np.isnan(given))
    if is_named.any() and strays.empty:
        _check_payments(evidence, fleets, findings)


def _check_payments(evidence: Evidence, fleets: Sequence[Fleet], findings: Findings) -> None:
    """An award earns the shadow prices of all the requirements that it meets."""
    case, rows, products = (
        evidence.case,
        evidence.schedule[RESERVE_AWARDS],
        evidence.case["reserve_products"],
    )
    table = RESERVE_RESULTS.typed(evidence.schedule[RESERVE_RESULTS])
    table = table.dropna(subset=["product", "shadow_price"]).fillna({"zone": SYSTEM})
    paid = SETTLEMENT.typed(evidence.schedule[SETTLEMENT]).dropna(subset="reserve_revenue")
    paid, nested = dict(zip(paid.unit, paid.reserve_revenue, strict=True)), counts_towards(products)
    past = evidence.past[RESERVE_AWARDS]
    before = (case.period_h * past.reserve_mw * past.price).groupby(past.unit).sum()
    for fleet in fleets if len(table) else ():
        zones = case["buses"].zone.iloc[positions(case["buses"].bus, fleet.buses)]
        prices, check = np.zeros(fleet.output.awards.mw.shape), findings.about("unit", fleet.names)
        for (product, zone), own in table.groupby(["product", "zone"]):
            shadow = evidence.spread(own, "zone", [zone], "shadow_price", 0.0)
            meets = nested[:, (products["product"] == product).to_numpy(dtype=bool)].any(axis=1)
            prices[np.ix_(meets, zones.isin([zone]).to_numpy() | (zone == SYSTEM))] += shadow
        for name, price in zip(products["product"], prices, strict=True):
            own = rows[rows["product"].isin([name])]
            given = evidence.spread(own, "unit", fleet.names, "price", np.nan)
            scale = np.maximum(price, LEAST_SCALE)
            check.equal(
                "reserve_price_relative", "its award's price", given, price, ~np.isnan(given), scale
            )
        earned = case.period_h * (prices * fleet.output.awards.mw).sum(axis=(0, 2))
        earned += before.reindex(fleet.names, fill_value=0.0).to_numpy()
        for unit, money in zip(fleet.names, earned, strict=True):
            if unit in paid:
                sentence = (
                    f"unit {unit!r} is paid {paid[unit]:,.2f} for reserve; expected {money:,.2f}"
                )
                error = abs(paid[unit] - money) / max(money, LEAST_SCALE)
                findings.judge("reserve_revenue_relative", error, sentence)
