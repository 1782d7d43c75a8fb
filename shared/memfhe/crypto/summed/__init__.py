"""The summed circuit decides hidden rows. It has the packed circuit's ring and keys.

`protocol` is every role's steps, and `comparison` is the cloud's last one. `layout` says which
number lies where, `plan` cuts the cloud's steps into jobs, and `evaluator` runs those.
Only `backend` touches SEAL, which the cloud's own process never loads.
"""
