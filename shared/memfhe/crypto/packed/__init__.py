"""The packed circuit runs BFV on Microsoft SEAL, where one operation serves thousands of rows.

`layout` says which slot holds what, `keys` gives each kind of key its type, `plan` says which jobs
come next and `evaluator` runs them. Only `ring` imports SEAL, and `backend` uses that. Both are
imported on first use, so the cloud's own process never loads them.
"""
