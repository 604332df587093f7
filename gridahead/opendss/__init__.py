"""OpenDSS: its language, and its engine in a process that can do nothing but compute.

    syntax, guard    a script's lines, and which of them may take effect
    shapes           what stands in for the file of a load shape
    engine, worker   the two ends of that process
    session          the power flows in it; `reading` and `protection` describe its circuit
    as_written       a script as OpenDSS alone solves it, to check an import
    circuit          what it says of a circuit, and of a power flow
    bases            base voltages for dark buses
    spans, services  where voltage is judged, and how the current of a service is
    tables           a circuit as a feeder's tables

The importer, the checks, the search and the audit each start their own.
"""
