"""pandapower's networks, as a case or a feeder."""
