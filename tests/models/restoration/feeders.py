"""Small feeders, written inline or drawn from a seed, and their plans."""

import json
import random
from dataclasses import replace

import pandas as pd

from gridahead.data_lake.store.datasets import save_dataset
from gridahead.data_lake.store.lake import Run
from gridahead.data_lake.store.results import stored_summary
from gridahead.models.restoration.outage import Outage
from gridahead.schemas.feeder.feeder import Feeder
from gridahead.schemas.feeder.settings import FeederSettings
from gridahead.schemas.manifests import RawFeeder
from gridahead.schemas.results.plan import Plan, PlanSummary
from gridahead.schemas.results.situation import Situation
from gridahead.tasks.audit.restoration import audit
from gridahead.tasks.restoration.ingest import FeederInput
from gridahead.tasks.restoration.publish import verify
from gridahead.tasks.restoration.solve import solve


def bus(name, p_kw=100, **more):
    return {"bus": str(name), "base_kv": 10, "p_kw": p_kw, "q_kvar": 0.3 * p_kw, **more}


def source(name, **more):
    return bus(name, 0, is_source=True, **more)


def line(name, **more):
    i, j = name.split("-")[:2]
    ohms = {"r_ohm": 1, "x_ohm": 1}
    return {"branch": name, "from_bus": i, "to_bus": j, **ohms, "is_closed": True, **more}


def tie(name, **more):
    return line(name, is_closed=False, **more)


def unit(at, p_kw, **more):
    row = {"unit": f"G{at}", "bus": str(at), "p_kw": p_kw}
    return {**row, "control": "pq", "power_factor": 0.9, **more}


def feeder(buses, branches, generators=(), load_profile=(), **settings):
    rows = {"buses": buses, "branches": branches, "generators": generators}
    rows["load_profile"] = load_profile
    frames = {t.name: t.typed(pd.DataFrame(rows[t.name])) for t in Feeder.TABLES}
    settings = FeederSettings(**{"format_version": 1, "name": "test", **settings})
    return Feeder(settings, frames, {name: f"{name}.csv" for name in frames}).with_defaults()


def shipped(name="ieee33", share=1.0, control="pq", **settings):
    """With its generators at a share of their power."""
    found = FeederInput.of(name, None).feeder.with_defaults()
    units = found["generators"].assign(p_kw=lambda g: share * g.p_kw, control=control)
    frames = {**found.frames, "generators": units[units.p_kw > 0]}
    return under(replace(found, frames=frames), **settings)


def published(share=1.0, control="pq"):
    """ieee33 as its published study has it."""
    return shipped("ieee33", share, control, rely_on_dark_generators=True)


def write(found, folder):
    folder.mkdir(parents=True, exist_ok=True)
    settings = found.settings.model_dump(exclude_none=True).items()
    (folder / "feeder.toml").write_text("\n".join(f"{k} = {json.dumps(v)}" for k, v in settings))
    for table in Feeder.TABLES:
        if len(found[table]):
            found[table][table.names].to_csv(folder / f"{table.name}.csv", index=False)
    return folder


def outage_of(found, faults):
    return Outage.of(found, Situation(faults=faults))


def solved(found, *faults, time_limit=600, **more):
    """A run up to its solve step. The checks have tests of their own, and take seconds."""
    run = Run.new(None, found.settings.name, "2026-01-15")
    situation = Situation(faults=faults, time_limit=time_limit, **more)
    run.artifact("raw").write({}, RawFeeder(source="test", situation=situation))
    save_dataset(run.artifact("curated"), found, [])
    solve(run)
    return run


def planned(found, *faults, **options):
    """The audited plan and its summary."""
    run = solved(found, *faults, **options)
    verify(run)
    summary = stored_summary(run.artifact("verified"), PlanSummary)
    return Plan(run.artifact("solved").tables()), summary


def complaints(found, plan, summary, **more):
    """What the audit says against a plan, or a feeder, that may have been changed since."""
    situation = Situation(faults=summary.faults, **more)
    return "\n".join(audit(found, situation, plan, summary).violations)


def under(found, **settings):
    return replace(found, settings=found.settings.model_copy(update=settings))


def moves(plan):
    return [" ".join(each.move) for each in plan.order]


def steps(plan):
    """Without the reclosing of assumed breakers."""
    return [move for move in moves(plan) if not move.startswith("reclose")]


def unserved(plan):
    return list(plan.frames["buses"].query("not is_served").bus)


def drawn(seed, most_buses=8):
    """A stressed feeder and its faults. Odd seeds have every feature; even ones, loads only."""
    draw = random.Random(seed)
    count, sources = draw.randint(most_buses - 2, most_buses), draw.choice([1, 1, 2])

    def sometimes(chance):
        return seed % 2 == 1 and draw.random() < chance

    buses = [source(i, v_set_pu=draw.choice([1.0, 1.03])) for i in range(sources)]
    for i in range(sources, count):
        p_kw = -draw.uniform(50, 400) if sometimes(0.1) else draw.uniform(50, 600)
        p_kw *= draw.random() > 0.15
        more = {"priority": draw.randint(1, 3), "is_sheddable": sometimes(0.15)}
        buses.append(bus(i, p_kw, q_kvar=p_kw * draw.uniform(0.1, 0.6), **more))

    def impedance():
        rating = draw.choice([{}, {}, {"rating_kva": draw.uniform(600, 1800)}, {"rating_a": 70}])
        return {"r_ohm": draw.uniform(0.3, 2.5), "x_ohm": draw.uniform(0.3, 2.5), **rating}

    parents = {i: draw.choice([0, *range(max(i - 3, 0), i)]) for i in range(sources, count)}
    branches = [
        line(f"{j}-{i}", is_switchable=draw.random() > 0.15 or j < sources, **impedance())
        for i, j in parents.items()
    ]
    faults = [row["branch"] for row in draw.sample(branches[:4], draw.choice([1, 1, 2]))]
    for n in range(most_buses // 3 + 1):
        branches.append(tie("{}-{}-{}".format(*draw.sample(range(count), 2), n), **impedance()))
    generators = [
        unit(
            i,
            draw.uniform(100, 1500),
            control=draw.choice(["pq", "pv"]),
            v_set_pu=draw.choice([0.99, 1.02]),
            is_grid_forming=sometimes(0.35),
        )
        for i in range(count)
        if sometimes(0.25)
    ]
    return feeder(buses, branches, generators, v_min_pu=0.95, v_max_pu=1.04), faults


def drawn_with_gear(seed):
    """The same, with switches at one end, slow switches, taps, a low side and own limits."""
    (found, faults), draw = drawn(seed), random.Random(-seed)
    buses, branches = found["buses"], found["branches"]

    def column(frame, *choices):
        return [draw.choice(choices) for _ in frame.index]

    branches["switch_at"] = column(branches, "both", "both", "both", "from", "to")
    branches["operate_minutes"] = column(branches, 1.0, 1.0, 2.5, 30.0)
    branches["tap_ratio"] = column(branches, 1.0, 1.0, 1.0, 0.98, 1.01)
    buses["customers"] = column(buses, 0.0, 10.0, 250.0)
    buses.loc[~buses.is_source, "v_min_pu"] = column(buses[~buses.is_source], 0.93, 0.95, 0.97)
    buses.loc[0, "supply_max_kw"] = draw.uniform(1000, 4000)
    buses.loc[buses.index[-1], "base_kv"] = 7.0
    return found, faults
