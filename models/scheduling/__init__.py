"""From a case to a schedule, in memory. `stages.py` is the outline.

Of `models`, it may import `results` and the layers below. `tasks/day_ahead/solve.py` wraps the
lake round each stage.
"""
