"""Stages 1 and 2: the search for a commitment and a lower bound. `search.py` is the outline.

Of `models`, it may import `problem` and the layers below.
"""
