"""Other tools' files, turned into a case or a feeder. `recognise.py` picks the importer.

Of `data_lake`, they may import `reading` and `store`.
"""
