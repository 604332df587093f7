"""The steps from a file's bytes to a typed table.

    text, delimited, workbook   bytes to a grid of cells
    header                      a grid to named columns, without titles and totals
    layouts                     wide feeds to one row a record
    cells, numbers, times       cells to values
    load                        totals to buses, and power factors to reactive load

`records` runs them for one table, `catalogue` says which file holds which, and `settings` reads
the settings.
"""
