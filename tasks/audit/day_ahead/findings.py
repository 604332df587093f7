"""Tolerances, and the record of what the checks find."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gridahead.schemas.case.case import Case
from gridahead.schemas.results.summary import Verdict

SENTENCES_PER_RULE = 5

UNITS = {
    "mw": ("MW", 1e-3),
    "mvar": ("Mvar", 1e-3),
    "mva": ("MVA", 1e-3),
    "mwh": ("MWh", 1e-3),
    "m3s": ("m³/s", 1e-3),
    "hm3": ("hm³", 1e-6),
    "pu": ("pu", 1e-5),
    "deg": ("degrees", 1e-4),
    "h": ("h", 1e-9),
    "relative": ("", 1e-6),
    "count": ("", 0.0),
}
"""The symbol and the tolerance of each unit that a rule's name can end in."""


def tolerance(rule: str) -> float:
    return UNITS[rule.rpartition("_")[2]][1]


def quantity(rule: str, value: float) -> str:
    """A figure to the digit after its tolerance's, so that a violation always shows."""
    symbol, least = UNITS[rule.rpartition("_")[2]]
    decimals = round(-np.log10(least)) + 1 if least else 0
    return f"{round(float(value), decimals) + 0.0:,.13g} {symbol}".rstrip()


class Findings:
    """The worst residual of every rule checked, and the first few violations of each."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self._residuals: dict[str, float] = {}
        self._sentences: dict[str, list[str]] = {}
        self._counts: Counter[str] = Counter()

    @property
    def passed(self) -> bool:
        return not self._counts.total()

    def about(self, noun: str, names: Iterable[str]) -> "Check":
        return Check(self, [f"{noun} {name!r}" for name in names])

    def record(self, rule: str, residual: float, count: int, sentences: Iterable[str]) -> None:
        """Note `count` violations. `sentences` is read only as far as there is room."""
        if rule.endswith("_count"):
            residual += self._residuals.get(rule, 0.0)
        self._residuals[rule] = max(self._residuals.get(rule, 0.0), float(residual))
        self._counts[rule] += count
        kept = self._sentences.setdefault(rule, [])
        room = range(min(count, SENTENCES_PER_RULE - len(kept)))
        kept += [sentence for _, sentence in zip(room, sentences, strict=False)]

    def judge(self, rule: str, excess: float, sentence: str) -> None:
        """Note one comparison, which fails if `excess` is above the tolerance or no number."""
        excess = np.inf if np.isnan(excess) else excess
        self.record(rule, excess, int(excess > tolerance(rule)), [sentence])

    def verdict(self) -> Verdict:
        violations = []
        for rule, sentences in self._sentences.items():
            name = rule.rpartition("_")[0]
            violations += [f"{name}: {sentence}" for sentence in sentences]
            if more := self._counts[rule] - len(sentences):
                violations.append(f"{name}: and {more:,} more")
        return Verdict(passed=self.passed, residuals=self._residuals, violations=violations)


@dataclass(frozen=True)
class Check:
    """Comparisons of arrays with one row a subject and one column a period."""

    findings: Findings
    subjects: list[str]

    def at_most(
        self, rule: str, what: str, found: ArrayLike, limit: ArrayLike, where: ArrayLike = True
    ) -> None:
        excess = np.subtract(found, limit)
        self._compare(rule, excess, where, f"{what} is {{}}; expected at most {{}}", found, limit)

    def at_least(
        self, rule: str, what: str, found: ArrayLike, limit: ArrayLike, where: ArrayLike = True
    ) -> None:
        excess = np.subtract(limit, found)
        self._compare(rule, excess, where, f"{what} is {{}}; expected at least {{}}", found, limit)

    def within(
        self,
        rule: str,
        what: str,
        found: ArrayLike,
        limits: tuple[ArrayLike, ArrayLike],
        where: ArrayLike = True,
    ) -> None:
        self.at_least(rule, what, found, limits[0], where)
        self.at_most(rule, what, found, limits[1], where)

    def equal(
        self,
        rule: str,
        what: str,
        found: ArrayLike,
        expected: ArrayLike,
        where: ArrayLike = True,
        scale: ArrayLike = 1.0,
    ) -> None:
        excess = np.abs(np.subtract(found, expected)) / np.asarray(scale)
        self._compare(rule, excess, where, f"{what} is {{}}; expected {{}}", found, expected)

    def never(self, rule: str, is_broken: ArrayLike, sentence: str, *values: ArrayLike) -> None:
        """A rule that holds or does not. `values` fill the `{}` of the sentence."""
        self._compare(rule, np.asarray(is_broken, dtype=float), True, sentence, *values)

    def _compare(
        self, rule: str, excess: np.ndarray, where: ArrayLike, sentence: str, *values: ArrayLike
    ) -> None:
        case = self.findings.case
        shape = len(self.subjects), len(case.times)
        excess = np.broadcast_to(np.where(where, np.nan_to_num(excess, nan=np.inf), 0.0), shape)
        broken = np.argwhere(excess > tolerance(rule))
        worst_first = broken[np.argsort(-excess[tuple(broken.T)], kind="stable")]

        def describe(row: int, t: int) -> str:
            cells = (np.broadcast_to(value, shape)[row, t] for value in values)
            shown = (repr(str(c)) if isinstance(c, str) else quantity(rule, c) for c in cells)
            return f"{self.subjects[row]} at {case.local(case.times[t])}: {sentence.format(*shown)}"

        residual = len(broken) if rule.endswith("_count") else excess.max(initial=0.0)
        self.findings.record(rule, residual, len(broken), (describe(*at) for at in worst_first))
