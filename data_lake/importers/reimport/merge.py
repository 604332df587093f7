"""One table's three-way merge. Where both changed a cell, the user's value stays."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from math import isclose

from gridahead.data_lake.importers.reimport.record import Aside, Row
from gridahead.schemas.table import Column, Table

RESAVED = 1e-6
"""A spreadsheet that saves a number again may round it by this share, and that is no edit."""

CURVES = {"offers": "unit", "demand_bids": "bid"}
"""Tables of blocks, which have no key, and the column that says whose a block is."""
_PLACE = "\0place"
"""A block's place among those of its owner and time, which serves as its key while merging."""

Key = tuple[str, ...]
Rows = dict[Key, Row]


@dataclass
class Merged:
    rows: list[Row] = field(default_factory=list)
    aside: list[Aside] = field(default_factory=list)
    new: list[str] = field(default_factory=list)
    gone: list[str] = field(default_factory=list)
    back: list[str] = field(default_factory=list)
    """Rows that were set aside, and have their equipment again."""
    orphans: list[str] = field(default_factory=list)
    """Rows that are set aside now, since they refer to what is gone."""
    conflicts: list[str] = field(default_factory=list)


def merge(
    table: Table,
    earlier: Sequence[Row],
    own: Sequence[Row],
    fresh: Sequence[Row],
    aside: Sequence[Aside],
    is_orphan: Callable[[Row, bool], bool],
) -> Merged:
    """`is_orphan` is asked of each row, and told whether that row is already set aside."""
    keys = table.key or table.names
    if owner := CURVES.get(table.name):
        keys = owner, "time", _PLACE
        earlier, own, fresh = (_numbered(rows, owner) for rows in (earlier, own, fresh))

    def key_of(row: Row) -> Key:
        return tuple(row.get(column, "") for column in keys)

    merged, columns = Merged(), {column.name: column for column in table.columns}
    after = {key_of(row): row for row in fresh}
    present = set(map(key_of, own))
    restored = present - after.keys()  # what the user puts back by hand is the user's own
    older = [a.imported for a in aside if a.imported and key_of(a.imported) not in restored]
    before = {key_of(row): row for row in (*older, *earlier)}
    waiting = [a.own for a in aside if a.own and key_of(a.own) not in present]
    known = present | set(map(key_of, waiting))
    merged.gone = [_label(key) for key in map(key_of, earlier) if key not in after]
    deleted = (row for key, row in before.items() if key not in known and key not in after)
    merged.aside = [Aside(own=None, imported=row) for row in deleted]
    if owner:
        mine = {key_of(row): row for row in (*own, *waiting)}
        after = _whole_curves(before, mine, after, columns, merged.conflicts)
    added = [row for key, row in after.items() if key not in known and key not in before]
    merged.new = [_label(key_of(row)) for row in added]
    for rows, is_aside in ((own, False), (waiting, True), (added, False)):
        for row in rows:
            key = key_of(row)
            if key in before and key not in after:
                if not is_same_row(row, before[key], columns):
                    merged.aside.append(Aside(own=row, imported=before[key]))
                continue
            if key in after:
                row = _cells(before.get(key, {}), row, after[key], columns, key, merged.conflicts)
            if is_orphan(row, is_aside):
                merged.aside.append(Aside(own=row, imported=after.get(key)))
                merged.orphans += [_label(key)] * (not is_aside)
            else:
                merged.rows.append({name: cell for name, cell in row.items() if name != _PLACE})
                merged.back += [_label(key)] * is_aside
    return merged


def _numbered(rows: Sequence[Row], owner: str) -> list[Row]:
    places: defaultdict[object, Iterator[int]] = defaultdict(lambda: count(1))
    return [row | {_PLACE: f"#{next(places[row.get(owner), row.get('time')])}"} for row in rows]


def _whole_curves(
    before: Rows, own: Rows, after: Rows, columns: dict[str, Column], conflicts: list[str]
) -> Rows:
    """The source's blocks, without its changes to a curve that the user has changed too.

    Some blocks of each would make a curve that neither meant.
    """

    def differing(one: Rows, other: Rows) -> set[str]:
        def stated(rows: Rows, key: Key) -> Row:
            return {name: cell for name, cell in rows.get(key, {}).items() if name in columns}

        same = partial(is_same_row, columns=columns)
        return {key[0] for key in one | other if not same(stated(one, key), stated(other, key))}

    disputed = differing(before, own) & differing(before, after) & differing(own, after)
    conflicts += [f"{name} keeps your blocks" for name in sorted(disputed)]
    settled = {key: row for key, row in after.items() if key[0] not in disputed}
    return settled | {key: row for key, row in before.items() if key[0] in disputed}


def is_same_row(one: Row, other: Row, columns: dict[str, Column]) -> bool:
    return one == other or all(
        _is_same(one.get(name), other.get(name), columns.get(name), RESAVED) for name in one | other
    )


def _cells(
    before: Row, own: Row, after: Row, columns: dict[str, Column], key: Key, conflicts: list[str]
) -> Row:
    row = dict(own)
    for name in before | after:
        was, mine, now = before.get(name), own.get(name), after.get(name)
        column = columns.get(name)
        if _is_same(was, now, column, 0.0) or _is_same(mine, now, column, 0.0):
            continue
        if _is_same(mine, was, column, RESAVED):
            row[name] = now or ""
        else:
            conflicts.append(
                f"{_label(key)} {name} stays {mine or 'empty'} where the source has {now or 'none'}"
            )
    return {name: cell for name, cell in row.items() if cell}


def _is_same(one: str | None, other: str | None, column: Column | None, share: float) -> bool:
    if one == other or column is None:
        return one == other
    default = None if column.default is None else str(column.default)
    one, other = one or default, other or default
    if column.kind == "number" and one and other:
        return isclose(float(one), float(other), rel_tol=share)
    return one == other


def _label(key: Key) -> str:
    return " ".join(filter(None, key))
