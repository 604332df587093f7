"""OpenDSS feeders. `folder.py` makes one script of many, and `feeder.py` a feeder of that."""
