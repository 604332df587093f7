"""The sections of the day-ahead report. Each is a function of a `View`.

They import the rest of `report`, but for the pages that are made of them.
"""
