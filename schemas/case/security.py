"""The outages that a secure schedule must survive."""

from gridahead.schemas.case.common import UNIT_TABLES
from gridahead.schemas.case.horizon import TimedDataset
from gridahead.schemas.table import Column, Findings, Rule, Table


def listed_outages(case: TimedDataset) -> dict[str, list[str]]:
    """The branches that each contingency loses. Where none is listed, each branch is one."""
    rows, outages = case[CONTINGENCIES], dict[str, list[str]]()
    if rows.empty and case[UNGUARDED_OUTAGES].empty:
        return {branch: [branch] for branch in case["branches"].branch}
    for name, branch in zip(rows.contingency.fillna(rows.branch), rows.branch, strict=True):
        outages.setdefault(name, []).append(branch)
    return outages


def occupied_buses(case: TimedDataset) -> set[str]:
    """Those with any load, unit, bid or DC link."""
    load, links = case["load_forecast"], case["dc_links"]
    loaded = load.bus[(load.p_mw != 0) | (load.q_mvar != 0)]
    others = (case[table].bus for table in (*UNIT_TABLES, "demand_bids"))
    return set(loaded).union(links.from_bus, links.to_bus, *others)


def _named_like_another(case: TimedDataset) -> Findings:
    rows = case[CONTINGENCIES]
    alone = rows.branch[rows.contingency.isna()].dropna()
    for index, name in rows.contingency[rows.contingency.isin(alone)].dropna().items():
        yield index, f"{name!r} also names the loss of that branch alone; expected another name"


def _unguarded(case: TimedDataset) -> Findings:
    names = case[UNGUARDED_OUTAGES].contingency.dropna().drop_duplicates()
    if case.settings.security != "none" and len(names):
        more = f" and {len(names) - 3} more" if len(names) > 3 else ""
        yield names.index[0], f"no schedule is secured against {', '.join(names[:3])}{more}"


CONTINGENCIES = Table(
    "contingencies",
    "The outages that security guards against. Where no outage is listed, every branch's.",
    (
        Column("branch", "text", "The branch lost", required=True, refers_to=("branches.branch",)),
        Column("contingency", "text", "Rows of one name go out together; absent: it alone"),
    ),
    key=("contingency", "branch"),
    rules=(Rule("contingency", _named_like_another),),
)

UNGUARDED_OUTAGES = Table(
    "unguarded_outages",
    "Listed outages that are not of branches alone. Every secure run reports them as not guarded.",
    (
        Column("contingency", "text", "Its name", required=True),
        Column("description", "text", "What is lost", required=True),
    ),
    rules=(Rule("contingency", _unguarded, "warning"),),
)
