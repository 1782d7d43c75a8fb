"""Open a file as a `Table` of columns as they were found. `opening` picks the format's module.

Text goes through `decoding`. Worksheets and ARFF become CSV, so that `delimited` splits them all
into a grid, and `records` finds the table in it.
"""
