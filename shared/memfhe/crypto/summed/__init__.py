"""The summed circuit decides hidden rows, in two rings.

Rows are weighed and added up in a small ring, under a key that serves one query. `protocol` has the
members' steps there, on `backend`, and `adding` has the cloud's, which need no SEAL. That is all
that a risk takes. For a label alone, `digits` and `comparison` go on in the packed circuit's ring.

`layout` says which number lies where, `plan` cuts the cloud's steps into jobs, and `evaluator` runs
the comparison's in a worker.
"""
