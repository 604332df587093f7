"""`python -m gridahead.orchestration.watchdog`, which users' own installations run by this name."""

from gridahead.orchestration.monitoring.watchdog import watch_for_ever

if __name__ == "__main__":
    watch_for_ever()
