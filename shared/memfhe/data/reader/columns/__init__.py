"""Work out what a table's columns mean, whatever its format was.

1. `roles` says which are the features, the label and the ids, with `guess_label` if need be.
2. `features` reads its cells as `numbers` or `words`, and notes any `disguises` among the numbers.
3. `classes` reads the label's cells.
4. `missing` deals with the empty ones.

`mending` changes values where an option says so, and `subgroups` keeps the columns that one names.
"""
