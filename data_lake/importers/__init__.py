"""Other tools' files, turned into a case or a feeder."""
