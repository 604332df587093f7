"""pypowsybl's own model of a network, IIDM, as a grid. CGMES and UCTE both come this way."""
