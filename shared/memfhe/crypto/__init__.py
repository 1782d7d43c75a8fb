"""Votes under encryption.

`votes` lays a vote out in digits, `lwe` is the public-key scheme, `keys` gives each kind of key its
type, and `circuit` is the tournament. Only `backend` imports Concrete, and only `circuit` imports
`backend`, so a party loads neither.
"""
