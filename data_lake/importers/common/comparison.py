"""An import beside its source's own figures. What differs without a reason refuses it."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from math import isclose

from gridahead.schemas.problems import InputError, Problem

MOST_NAMED = 5
SAME = 1e-6
"""Amounts that differ by less, or by a smaller share, differ only by rounding."""


@dataclass(frozen=True)
class Figure:
    what: str
    source: float
    imported: float
    reasons: Mapping[str, float]
    """Each restatement, with how much of the difference it accounts for."""

    def __str__(self) -> str:
        both = f"{_amount(self.source)} in the source, {_amount(self.imported)} imported"
        reasons = "; ".join(f"{_amount(size, '+')} {why}" for why, size in self.reasons.items())
        return f"{self.what}: {both}" + (f" ({reasons})" if reasons else "")


@dataclass(frozen=True)
class Comparison:
    figures: list[Figure] = field(default_factory=list)
    state: list[str] = field(default_factory=list)
    """Sentences on how the import fits the source's solved state, with the worst buses."""
    unexplained: list[str] = field(default_factory=list)
    """A sentence for each difference that has no reason."""
    unbalanced: list[str] = field(default_factory=list)
    """Those for which there is one if the user says that the source's state is out of date."""

    def add(
        self,
        what: str,
        source: Mapping[str, float],
        imported: Mapping[str, float],
        restated: Mapping[str, Collection[str]] | None = None,
    ) -> None:
        """Compare amounts by name: each is 1 where things are counted.

        `restated` has each reason for which they may differ, with the names that it is about.
        """
        why = {name: reason for reason, names in (restated or {}).items() for name in names}
        reasons, wrong = defaultdict[str, float](float), []
        for name in {**source, **imported}:
            theirs, ours = source.get(name, 0.0), imported.get(name, 0.0)
            if isclose(theirs, ours, rel_tol=SAME, abs_tol=SAME):
                continue
            if name in why:
                reasons[_uncapitalised(why[name])] += ours - theirs
            else:
                wrong.append(f"{name} ({_amount(theirs)} in the source, {_amount(ours)} imported)")
        if source or imported:
            self.figures.append(Figure(what, sum(source.values()), sum(imported.values()), reasons))
        if wrong:
            self.unexplained.append(f"{what}: {some(wrong)}")

    def lines(self) -> list[str]:
        return [*map(str, self.figures), *self.state, *self.unbalanced]

    def enforce(self, place: str, is_unsolved: bool) -> None:
        way_out = "If the source was edited there after its last power flow, pass --unsolved"
        unbalanced = [] if is_unsolved else [f"{each}. {way_out}" for each in self.unbalanced]
        if differences := self.unexplained + unbalanced:
            raise InputError(
                Problem(place, f"the import differs from its source. {difference}")
                for difference in differences
            )


def counted(names: Iterable[str]) -> dict[str, float]:
    return dict.fromkeys(sorted(names), 1.0)


def some(names: list[str]) -> str:
    more = len(names) - MOST_NAMED
    return ", ".join(names[:MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")


def _amount(value: float, sign: str = "") -> str:
    return f"{round(value, 3) + 0.0:{sign},.12g}"


def _uncapitalised(note: str) -> str:
    return note[0].lower() + note[1:] if note[1:2].islower() else note
