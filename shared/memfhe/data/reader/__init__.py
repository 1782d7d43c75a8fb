"""This is the one reader. `assembly` has `formats` open a `Table`, and `columns` interpret it.

Either may raise an ambiguity, which `doubts` gathers, and checks the `limits` on an upload.
`ids` says which columns may name a row's patient, and `exports` joins a REDCap record's rows.
"""
