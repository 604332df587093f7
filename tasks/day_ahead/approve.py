"""Between the audit and publishing: hold a doubtful schedule until a person has answered."""

from gridahead.data_lake.store.approvals import HELD, Approval, approval_of, record
from gridahead.data_lake.store.lake import Run
from gridahead.data_lake.store.results import REPORT
from gridahead.schemas.problems import NoScheduleError
from gridahead.tasks.day_ahead.artifacts.inputs import case_of
from gridahead.tasks.day_ahead.artifacts.stage_results import schedule_of
from gridahead.tasks.day_ahead.audit import passed_summary
from gridahead.tasks.day_ahead.results.fallback import Renderer


def hold(run: Run, request: Approval, render: Renderer) -> None:
    """Keep its report for whoever is to answer. Asking again replaces an earlier refusal."""
    if not (held := run.artifact(HELD)).exists():
        case = case_of(run)
        held.write({REPORT: render(case, schedule_of(run, case), passed_summary(run)).encode()})
    record(run, request)


def require_approval(run: Run) -> None:
    """Raises NoScheduleError if the run is held, whatever Airflow has been told about its tasks."""
    if run.artifact(HELD).exists():
        approval = approval_of(run)
        if approval is None or approval.state != "approved":
            raise NoScheduleError(f"it stays out of force: {approval or 'it has no approval'}")
