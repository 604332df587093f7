"""The size of a case's report, and the processor time that writing it takes.

python benchmarks/report_size.py ieee118 [--network dc]
"""

import argparse
import tempfile
import time

import gridahead
from gridahead.data_lake.reading.sources import fetch, locate
from gridahead.data_lake.store.results import read_results
from gridahead.report.day_ahead import render
from gridahead.schemas.case.case import Case
from gridahead.schemas.case.options import Options
from gridahead.tasks.day_ahead.ingest import parse


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case")
    parser.add_argument("--network")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as lake:
        result = gridahead.run(given.case, network=given.network, gap=0.1, lake=lake)
        schedule, _ = read_results(result.folder)
    case, _ = parse(fetch(locate(given.case, Case)), Options(network=given.network))
    began = time.process_time()
    page = render(case, schedule, result.summary)
    print(f"{len(page.encode()) / 1e6:.1f} MB in {time.process_time() - began:.2f} s")


if __name__ == "__main__":
    main()
