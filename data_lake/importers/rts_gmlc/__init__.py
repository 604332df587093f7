"""NREL's RTS-GMLC source tables and series."""
