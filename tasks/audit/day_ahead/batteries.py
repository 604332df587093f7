"""Batteries: stored energy, one direction at a time, and reserve that can be kept up."""

import numpy as np
import pandas as pd

from gridahead.schemas.results.schedule import BATTERY_RESULTS
from gridahead.tasks.audit.day_ahead.evidence import Evidence, column, previous
from gridahead.tasks.audit.day_ahead.findings import Check
from gridahead.tasks.audit.day_ahead.resource import (
    Fleet,
    Output,
    Resource,
    check_output,
    check_reactive,
)


def check_batteries(evidence: Evidence, batteries: pd.DataFrame, check: Check) -> Fleet:
    units, period_h = batteries.unit, evidence.case.period_h
    output, status = Output.of(evidence, units), evidence.status("battery_status", units)
    charge, discharge, energy = (
        evidence.result(BATTERY_RESULTS, units, name)
        for name in ("charge_mw", "discharge_mw", "energy_mwh")
    )
    left = evidence.left_by_outages(units)
    most_in = np.minimum(left, column(batteries, "charge_max_mw"))
    most_out = np.minimum(left, column(batteries, "discharge_max_mw"))

    check.within("battery_power_mw", "charging", charge, (0.0, most_in))
    check.within("battery_power_mw", "discharging", discharge, (0.0, most_out))
    both = np.minimum(charge, discharge)
    check.at_most("battery_direction_mw", "charging and discharging at once", both, 0.0)
    check.equal("battery_net_mw", "output", output.p, discharge - charge)
    check_output(check, "battery", output, -most_in, most_out)
    check_reactive(check, "battery", batteries, output, left > 0)

    into, out_of = column(batteries, "charge_efficiency"), column(batteries, "discharge_efficiency")
    initial = column(status, "energy_mwh")
    expected = previous(energy, initial) + period_h * (into * charge - discharge / out_of)
    check.equal("battery_storage_mwh", "stored energy", energy, expected)
    empty, full = column(batteries, "energy_min_mwh"), column(batteries, "energy_max_mwh")
    check.within("battery_energy_mwh", "stored energy", energy, (empty, full))
    ends = np.array([previous(energy, initial), energy])
    minutes, spare = 60 * period_h, np.maximum(ends.min(axis=0) - empty, 0.0)
    needed = (period_h * output.unnamed + output.awards.mwh("up", minutes)) / out_of
    check.at_most("battery_endurance_mwh", "the energy that its reserve needs", needed, spare)
    taken, room = (
        into * output.awards.mwh("down", minutes),
        np.maximum(full - ends.max(axis=0), 0.0),
    )
    check.at_most("battery_endurance_mwh", "the energy that its reserve would store", taken, room)

    nothing = np.zeros(energy.shape)
    return Fleet(units, batteries.bus, output, capacity=nothing, cost=nothing, is_on=left > 0)


RESOURCE = Resource("battery", "batteries", check_batteries, BATTERY_RESULTS)
