#!/bin/sh
# The time from `gridahead fault` to the published plan, under `gridahead up`, while two day-ahead
# solves fill their pool. It is the feeder's first plan, so it includes the data checks.
cd "$(dirname "$0")/.." || exit
exec python -m pytest -m slow -q -s tests/gridahead/orchestration/local/test_up.py -k test_a_fault_is_planned
