"""Restoration where OpenDSS solves the power flow, phase by phase.

Isolation, the objective, the order of the steps and the tables are those of any feeder. What
differs is who has supply (`wiring`, `grid`), who judges a state (`flow`) and the `search`.
"""
