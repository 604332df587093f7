"""The benchmark harness's own logic. Nothing here is timed."""

import json
import sys
from pathlib import Path

import pytest

sys.path.append(str(Path(__file__).parents[1] / "benchmarks"))

import instances
from bench import OURS, Bench, Unavailable
from cells import agreement, speed_up, usage
from measuring import Ledger, Measurement, Usage, watch
from run import PARTS


def measured(wall_s, cost=100.0, bound=99.5, exit_code=0, **figures):
    figures |= {"objective": cost, "lower_bound": bound}
    spent = Usage(wall_s, wall_s, 100.0, exit_code, is_killed=exit_code == -9)
    return Measurement("part", "row", OURS, 0.01, 60.0, spent, figures)


def python(code):
    return sys.executable, "-S", "-c", code


KILLED = measured(65, None, None, exit_code=-9)


@pytest.mark.parametrize(
    ("run", "shown", "counted_s"),
    [
        (measured(10), "10.0", 10),
        (measured(10, bound=90), "10.0", 10),
        (measured(55, bound=90, is_out_of_time=True), "55.0, capped at 60", 60),
        (measured(62), "62.0, capped at 60", 60),
        (KILLED, "65.0, capped at 60", 60),
        (measured(4, exit_code=3, status="shortfall"), "4.0", 4),
        (measured(3, None, None, exit_code=1), "**failed** after 3.0", 3),
    ],
)
def test_how_a_run_is_shown_and_counted(run, shown, counted_s):
    assert (usage(run)[0], run.counted_s) == (shown, counted_s)


@pytest.mark.parametrize(
    ("pairs", "shown"),
    [
        ([(measured(1), measured(2)), (measured(1), measured(8))], "4.0×"),
        ([(measured(40), KILLED)], "≥ 1.5×"),
        ([(KILLED, measured(30))], "≤ 0.5×"),
        ([(KILLED, KILLED), (measured(1), measured(25))], "≈ 5.0×"),
    ],
)
def test_a_capped_run_makes_the_mean_a_limit(pairs, shown):
    assert speed_up(pairs) == shown


def test_optima_agree_only_if_neither_bound_is_above_the_other_cost():
    ours, dearer = measured(1, 100, 99), measured(1, 102, 101)
    assert agreement(ours, measured(1, 100.5, 99.9)) == "yes"
    assert agreement(ours, dearer) == agreement(dearer, ours) == "**no**, by 1.0000%"
    assert agreement(ours, measured(1, None, 99)) == "one way only"
    assert agreement(ours, KILLED) == "unknown"


def test_a_process_is_ended_at_its_cap(tmp_path):
    assert watch(python("import time; time.sleep(600)"), tmp_path, 0.1).is_killed


def test_a_later_call_repeats_only_what_is_due(tmp_path):
    def runs(code, **choices):
        started = []
        bench = Bench(Ledger(tmp_path), part="part", **choices)
        bench.measure("row", OURS, lambda cap_s: started.append(cap_s) or python(code), 600, 0.01)
        return bool(started)

    def leaves(**figures):
        return f"open('summary.json', 'w').write({json.dumps(figures)!r})"

    late, done = leaves(is_out_of_time=True), leaves(objective=1, lower_bound=1)
    assert not runs(done, only=["other*"])
    assert runs("raise SystemExit(1)")
    assert runs(late, cap_s=300)
    assert not runs(late, cap_s=300)
    with (tmp_path / "measurements.jsonl").open("a") as file:
        file.write('{"part": "cut sh')
    assert runs(done)
    assert not runs(done, cap_s=900)
    assert not runs(done, again="ours", only_shows=True)
    assert runs(done, again="ours")


def test_a_run_without_its_input_is_skipped_with_the_reason(tmp_path):
    def command(_):
        raise Unavailable("no data")

    bench = Bench(Ledger(tmp_path))
    assert bench.measure("row", OURS, command, 1) is None
    assert bench.skipped == ["row, GridAhead: no data"]


@pytest.mark.parametrize("part", PARTS)
def test_every_part_prints_with_nothing_on_record_and_is_documented(part, tmp_path):
    bench = Bench(Ledger(tmp_path), only_shows=True, part=part)
    assert list(PARTS[part](bench)) and bench.rows and not bench.seen
    page = (Path(__file__).parents[1] / "docs/reference/benchmarks.md").read_text()
    assert f"`python benchmarks/run.py {part}`" in page


def test_enlarged_cases_keep_their_totals():
    def total(tables, table, column):
        return sum(float(row[column]) for row in tables[table])

    base, _ = instances.read_case("rts24")
    for tables, table, column, rows, factor in [
        (instances.with_more_buses(base, 4), "branches", "x_pu", 4, 1),
        (instances.with_more_units(base, 4), "thermal_units", "p_max_mw", 4, 1),
        (instances.with_more_periods(base, 96, 15), "load_forecast", "p_mw", 4, 4),
        (instances.with_more_periods(base, 168, 60), "load_forecast", "p_mw", 7, 7),
    ]:
        assert len(tables[table]) == rows * len(base[table])
        assert total(tables, table, column) == pytest.approx(factor * total(base, table, column))


def test_the_literal_method_reaches_our_cone_optimum(tmp_path):
    import contender_literal
    import contender_stages

    case = instances.triangle(tmp_path / "case")
    ours = contender_stages.solve(case, 1e-5, lambda: 600)
    literal = contender_literal.solve(case, 1e-5, lambda: 600)
    assert literal["objective"] == pytest.approx(ours["objective"], rel=3e-5)
    assert literal["rounds"] > 1
