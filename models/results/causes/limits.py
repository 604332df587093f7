"""The operator's own limits as causes of a shortfall."""

from collections.abc import Iterator
from typing import Any

from gridahead.models.problem.formulation import Formulation
from gridahead.models.problem.limits import Bound
from gridahead.models.results.causes.network import MATERIAL, MOST_NAMED
from gridahead.models.results.causes.units import NEAR_MW, Fleet
from gridahead.schemas.results.schedule import LIMIT_RESULTS, Schedule


class Limits:
    def __init__(self, formulation: Formulation, schedule: Schedule, fleet: Fleet) -> None:
        bounds, self._fleet = (limit.bound for limit in formulation.limits), fleet
        self._rows = list(zip(bounds, schedule[LIMIT_RESULTS].itertuples(), strict=True))

    def binding(
        self, t: int, penalty: float, buses: set[str], sign: int
    ) -> tuple[list[str], set[str]]:
        """Those that keep these buses from more power (or less), and the units in them."""
        found = [
            (bound, row)
            for bound, row in self._rows
            if any(term.period == t for term in bound.terms)
            and (
                row.shadow_price * bound.scale > MATERIAL * penalty
                or (bound.penalty is None and self._bars_a_switch(bound, row, t, buses, sign))
            )
        ]
        found.sort(key=lambda each: -each[1].shadow_price * each[0].scale)
        units = {
            term.asset for bound, _ in found for term in bound.terms if term.quantity != "flow"
        }
        return [_sentence(*each) for each in found[:MOST_NAMED]], units

    def _bars_a_switch(self, bound: Bound, row: Any, t: int, buses: set[str], sign: int) -> bool:
        """With the commitment fixed, a limit that keeps a unit off or on has no shadow price."""
        for unit, steps in self._fleet.switches(t, buses, sign):
            terms = (term for term in bound.terms if (term.asset, term.period) == (unit, t))
            value = row.value + sum(term.weight * steps.get(term.quantity, 0.0) for term in terms)
            if (
                max(bound.low - value, value - bound.high)
                > row.excess + 0.1 * NEAR_MW * bound.scale
            ):
                return True
        return False

    def passed(self, name: str, t: int) -> Iterator[str]:
        """A limit that is passed, and the others that are at their ends in its periods."""
        bound, row = next((b, r) for b, r in self._rows if (b.name, b.periods[0]) == (name, t))
        yield f"Limit: no schedule keeps {name} {_end(bound, row, 'within')}"
        rivals = (
            _sentence(other, own)
            for other, own in self._rows
            if other.name != name
            and set(other.periods) & set(bound.periods)
            and own.shadow_price * other.scale > MATERIAL * row.shadow_price * bound.scale
        )
        yield from list(dict.fromkeys(rivals))[:MOST_NAMED]


def _end(bound: Bound, row: Any, place: str) -> str:
    is_top = bound.high - row.value < row.value - bound.low
    return f"{place} its " + (
        f"maximum of {bound.high:g}" if is_top else f"minimum of {bound.low:g}"
    )


def _sentence(bound: Bound, row: Any) -> str:
    room = min(bound.high - row.value, row.value - bound.low)
    place = "beyond" if row.excess else "too near" if room > NEAR_MW * bound.scale else "at"
    return f"Limit: {bound.name} is {_end(bound, row, place)}"
