"""pypowsybl's own model of a network, IIDM, as a grid. CGMES and UCTE both come this way.

Only `powsybl.py` imports pypowsybl, and only when it is called.
"""
