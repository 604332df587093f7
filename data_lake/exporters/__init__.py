"""Results and datasets, written as files for people and other tools.

They may import the rest of `data_lake`.
"""
