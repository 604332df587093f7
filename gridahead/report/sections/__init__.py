"""The sections of the day-ahead report. Each is a function of a `View`."""
