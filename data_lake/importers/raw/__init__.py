"""PSS/E's RAW files and their lists of contingencies."""
