"""What a change of a feeder's files makes of its state in the fault log."""

from gridahead.schemas.feeder.fault_state import FeederState
from gridahead.schemas.feeder.feeder import BRANCHES, BUSES, GENERATORS, Feeder
from gridahead.schemas.problems import errors
from gridahead.schemas.results.situation import Position, subject
from gridahead.tasks.restoration.ingest import FeederInput


def following_files(state: FeederState, feeder_input: FeederInput) -> tuple[FeederState, bool]:
    """And whether a switch or a tag is now other than a plan takes it.

    A state or a tag that has changed in the files is newer than any report of it.
    """
    rows = feeder_input.feeder[BRANCHES].dropna(subset=["branch", "is_closed"])
    known, normal = state.normal, dict(zip(rows.branch, map(bool, rows.is_closed), strict=True))
    tagged = set(rows.branch[rows.is_tagged.fillna(False)])
    if errors(feeder_input.problems):  # what is missing will be back once they are mended
        normal, tagged = known | normal, tagged.union(state.tagged_in_files)
    changed = {name for name in known if normal.get(name, known[name]) != known[name]}
    new_tags = tagged.difference(state.tagged_in_files)
    update: dict[str, object] = {
        "normal": normal,
        "tagged_in_files": sorted(tagged),
        "tags_reported": {
            n: own for n, own in state.tags_reported.items() if own.holds or n not in new_tags
        },
        "holds_reported": {n: own for n, own in state.holds_reported.items() if n not in changed},
    }
    has_changed = bool(changed) or tagged != set(state.tagged_in_files)
    as_filed = {name: ("close" if on else "open", name) for name, on in normal.items()}
    if (before := state.position) and not known:  # nothing says how it came to be off normal
        doubted = [move for move in as_filed.values() if not before.has(*move)]
        update["position"] = before.model_copy(update={"pending": before.pending + doubted})
    elif before:
        gone = (name for name in known.keys() - normal.keys())
        update["doubts"] = state.doubts + sorted(
            f"{name} was left {'open' if known[name] else 'closed'}, and is no longer in the "
            "files; if it has a new name, report its state under that"
            for name in gone
            if (name in before.planned.closed) != known[name]
        )
        stated = [as_filed[name] for name in changed | (normal.keys() - known.keys())]
        pending = [
            as_filed.get(name, (action, name))
            if changed and action in ("open", "close")
            else (action, name)
            for action, name in before.pending
            if not (name in changed and action in ("open", "close"))
        ]
        update["position"] = before.after(*stated).model_copy(update={"pending": pending})
        update["before_fault"] = state.before_fault and state.before_fault.after(*stated)
    return state.model_copy(update=update), has_changed


def present(position: Position | None, feeder: Feeder) -> Position | None:
    """Without what the files no longer have."""
    if position is None:
        return None
    units = feeder[GENERATORS]
    branches, buses = (
        set(names.dropna()) for names in (feeder[BRANCHES].branch, feeder[BUSES].bus)
    )
    formers = set(units.unit[units.is_grid_forming.fillna(False)].dropna())
    known = dict.fromkeys(("closed", "breakers_open", "tripped"), branches)
    known |= {"shed": buses, "forming": formers}
    update: dict[str, list] = {
        f: sorted(names.intersection(getattr(position, f))) for f, names in known.items()
    }
    update["pending"] = [move for move in position.pending if move[1] in known[subject(move)[0]]]
    return position.model_copy(update=update)
