"""MATPOWER's case files, as a case or a feeder."""
