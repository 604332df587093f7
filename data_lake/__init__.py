"""Storage and files: the lake, readers, importers, exporters, and the shipped cases and feeders.

It may import `schemas`. Its layers, from the top: exporters, importers, reading, store.
"""
