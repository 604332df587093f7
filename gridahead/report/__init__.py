"""Results for people: self-contained HTML pages, and lines for a terminal.

It may import `tasks`, `models`, `data_lake` and `schemas`.
"""
