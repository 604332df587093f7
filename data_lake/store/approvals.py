"""A schedule that is held for a person: what was asked, and what they answered."""

from datetime import UTC, date, datetime
from typing import Literal, Self

from pydantic import BaseModel, Field

from gridahead.data_lake.store.lake import LakeError, Place, Run, runs_in, write_atomically

HELD = "held"
"""The layer. Its artifact has the report, and the approval lies beside that, since it changes."""
FILE = "approval.json"
Answer = Literal["approved", "rejected", "unanswered"]


class Approval(BaseModel, frozen=True):
    format_version: Literal[1] = 1
    until: datetime
    link: str = Field(default="", pattern=r"^(https?://|/|$)")
    """Where to answer."""
    asked_in: int | None = None
    """How often its DAG run had been cleared, once Airflow has taken the request."""
    answer: Answer | None = None
    by: str | None = None
    at: datetime | None = None

    @property
    def state(self) -> Answer | Literal["waiting"]:
        return self.answer or ("waiting" if datetime.now(UTC) < self.until else "unanswered")

    def answered(self, answer: Answer, by: str | None = None) -> Self:
        return self.model_copy(update={"answer": answer, "by": by, "at": datetime.now(UTC)})

    def __str__(self) -> str:
        until = f"{self.until.astimezone(UTC):%Y-%m-%d %H:%M} UTC"
        if self.state == "waiting":
            return f"it waits for approval until {until}"
        if self.state == "unanswered":
            return f"nobody approved it by the deadline, {until}"
        return f"it was {self.state} by {self.by}"


def approval_of(run: Run) -> Approval | None:
    """None if the run was never held."""
    file = run.artifact(HELD).folder / FILE
    try:
        return Approval.model_validate_json(file.read_bytes())
    except FileNotFoundError:
        return None
    except ValueError:
        raise LakeError(f"{file} is damaged, or written by a later GridAhead") from None


def record(run: Run, approval: Approval) -> None:
    write_atomically(run.artifact(HELD).folder / FILE, approval.model_dump_json(indent=2).encode())


def is_awaited(lake: Place | None, system: str, day: date) -> bool:
    """Whether a schedule of that day may come into force at any moment."""
    held = runs_in(lake, HELD, system, str(day))
    return any(
        (approval := approval_of(run))
        and approval.state in ("waiting", "approved")
        and datetime.now(UTC) < approval.until
        and not run.artifact("published").exists()
        for run in held
    )
