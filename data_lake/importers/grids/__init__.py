"""Transmission grids in their operators' own formats: PSS/E RAW, CGMES and UCTE.

`source.py` tells them apart. Each is read into a `Grid`, which `reduction.py` restates and
`tables.py` writes as a case. Only `powsybl.py` imports pypowsybl, and only when it is called.
"""
