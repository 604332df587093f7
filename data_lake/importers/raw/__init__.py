"""PSS/E's RAW files and their lists of contingencies.

pypowsybl converts the transformers and the line-commutated DC lines. The rest comes from the
records themselves, since it drops or changes much of that: a switched shunt's BINIT, emergency
limits, impedance correction, and loads that depend on voltage.
"""
