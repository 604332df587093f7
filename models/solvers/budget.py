"""The time that a step may take."""

from dataclasses import dataclass
from time import monotonic


@dataclass(frozen=True)
class Budget:
    deadline: float
    """On the monotonic clock."""

    @classmethod
    def of(cls, seconds: float) -> "Budget":
        return cls(monotonic() + seconds)

    @property
    def left(self) -> float:
        return max(0.0, self.deadline - monotonic())

    def share(self, fraction: float) -> "Budget":
        return Budget.of(fraction * self.left)

    def at_least(self, seconds: float) -> "Budget":
        """For a small step without which the work just done would be lost."""
        return Budget.of(max(seconds, self.left))
