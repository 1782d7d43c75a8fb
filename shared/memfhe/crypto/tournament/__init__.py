"""The tournament runs TFHE on Concrete, where votes meet in pairs, one row at a time.

`lwe` is the public-key scheme, `keys` gives each kind of key its type, `matches` compares two votes
and `bracket` says which meet next. Only `backend` imports Concrete, and only `matches` imports
`backend`, so a party loads neither.
"""
