"""The tables and summaries of a day's schedule and of a restoration plan.

Of `schemas`, it may import `case`.
"""
