"""Egret's JSON, read so that no key goes unnoticed: each is used, known to be idle, or refused."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np

from gridahead.schemas.problems import InputError, Problem

NEEDED: Any = object()
"""In place of a default."""

_WORDS = """
    id name description model_name fuel unit_type zone area owner failure_rate quickstart_capable
    base_kv matpower_bustype v_min v_max vm va vg q_load q_min q_max ramp_q q_cost mbase bs
    resistance charging_susceptance rating_short_term angle_diff_min angle_diff_max shunt_type
    reference_bus_angle q_load_mismatch_cost transmission_flow_violation_cost
    interface_flow_violation_cost lazy total_cost pg qg pl ql pf qf pt qt lmp rg headroom commitment
    commitment_cost production_cost p_balance_violation pf_violation reserve_shortfall reserve_price
"""
IDLE = frozenset(_WORDS.split())
"""Labels, AC data and results, which Egret's unit commitment does not read."""


@dataclass(eq=False)
class Record:
    """The system, or one element."""

    file: str
    kind: str
    name: str
    periods: int
    keys: Mapping[str, Any]
    read: set[str] = field(default_factory=set)

    def problem(self, key: str, why: str) -> Problem:
        place = f"{self.kind} {self.name!r}" if self.name else self.kind
        return Problem(self.file, f"{place}, {key}: {why}")

    def refuse(self, key: str, why: str) -> NoReturn:
        raise InputError([self.problem(key, why)])

    def get(self, key: str, default: Any = NEEDED) -> Any:
        """A null counts as absent."""
        self.read.add(key)
        if (value := self.keys.get(key)) is None and default is NEEDED:
            self.refuse(key, "this key is missing")
        return default if value is None else value

    def has(self, key: str) -> bool:
        return self.get(key, None) is not None

    def text(self, key: str, default: Any = NEEDED) -> str:
        if isinstance(value := self.get(key, default), dict | list):
            self.refuse(key, f"found {_brief(value)}; expected a name")
        return str(value)

    def flag(self, key: str, default: bool = False) -> bool:
        if (value := self.get(key, default)) not in (True, False):
            self.refuse(key, f"found {_brief(value)}; expected true or false")
        return bool(value)

    def number(self, key: str, default: Any = NEEDED) -> float:
        if np.ptp(np.nan_to_num(values := self.series(key, default))):
            self.refuse(key, "it changes with time, which cannot be stated")
        return float(values[0])

    def series(self, key: str, default: Any = NEEDED) -> np.ndarray:
        """A value for each period."""
        given = self.by_period(key, default)
        if default is NEEDED and None in given:
            self.refuse(key, "found null; expected a number")
        blank = np.broadcast_to(0.0 if default is NEEDED else default, self.periods)
        return np.array(
            [b if v is None else self.finite(key, v) for v, b in zip(given, blank, strict=True)],
            dtype=float,
        )

    def by_period(self, key: str, default: Any = NEEDED) -> list[Any]:
        value = self.get(key, NEEDED if default is NEEDED else None)
        if not isinstance(value, dict) or value.get("data_type") != "time_series":
            return [value] * self.periods
        if not isinstance(values := value.get("values"), list) or len(values) != self.periods:
            self.refuse(key, f"expected a list of {self.periods} values, one for each of time_keys")
        return values

    def finite(self, key: str, value: Any) -> float:
        if not isinstance(value, int | float) or not abs(value) < math.inf:
            self.refuse(key, f"found {_brief(value)}; expected a finite number")
        return float(value)

    def pairs(self, key: str, value: Any) -> list[tuple[float, float]]:
        is_list = isinstance(value, list) and value
        if not is_list or not all(isinstance(pair, list) and len(pair) == 2 for pair in value):
            self.refuse(key, f"found {_brief(value)}; expected a list of pairs of numbers")
        return [(self.finite(key, a), self.finite(key, b)) for a, b in value]

    def mapping(self, key: str, value: Any) -> Mapping[str, Any]:
        if not isinstance(value, dict):
            self.refuse(key, f"found {_brief(value)}; expected an object")
        return value

    def only(self, key: str, usual: float, what: str) -> None:
        """Any other value of this key is a feature that cannot be stated."""
        if (self.series(key, usual) != usual).any():
            self.refuse(key, f"{what} cannot be stated")

    def skip(self, *keys: str) -> None:
        self.read.update(keys)


class Document:
    def __init__(self, content: Mapping[str, Any], file: str) -> None:
        top = Record(file, "the file", "", 1, content)
        keys = top.mapping("system", top.get("system"))
        if not isinstance(times := keys.get("time_keys"), list) or not times:
            top.refuse("time_keys", "expected a list of periods, as a unit commitment instance has")
        self.system = Record(file, "system", "", len(times), keys)
        self._elements = {
            kind: [
                Record(file, kind, name, len(times), top.mapping(f"{kind} {name!r}", element))
                for name, element in top.mapping(kind, elements).items()
            ]
            for kind, elements in top.mapping("elements", top.get("elements")).items()
        }
        self.out_of_service = [r for r in self._records() if not r.flag("in_service", True)]
        for kind, records in self._elements.items():
            self._elements[kind] = [r for r in records if r not in self.out_of_service]
        self._asked: set[str] = set()

    def __getitem__(self, kind: str) -> list[Record]:
        """Those in service."""
        self._asked.add(kind)
        return self._elements.get(kind, [])

    def _records(self) -> Iterator[Record]:
        return (record for records in self._elements.values() for record in records)

    def unread(self) -> tuple[list[Problem], list[str]]:
        """What nothing has read: the keys and elements that might matter, and the idle keys."""
        problems, idle = [], set[str]()
        for record in (self.system, *self._records()):
            if record is not self.system and record.kind not in self._asked:
                problems.append(record.problem("its kind", "such elements cannot be stated"))
                continue
            left = [
                key
                for key, value in record.keys.items()
                if key not in record.read and value is not None
            ]
            idle.update(IDLE.intersection(left))
            problems += [
                record.problem(key, "this cannot be stated") for key in left if key not in IDLE
            ]
        return problems, sorted(idle)


def _brief(value: Any) -> str:
    return text if len(text := repr(value)) <= 40 else f"{text[:37]}..."
