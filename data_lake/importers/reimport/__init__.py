"""Import a later version of a source into the folder of an earlier import.

It is a three-way merge, cell by cell: what the last import wrote, what the user has made of
that, and what this one would write. `refresh.py` is the way in.
"""
