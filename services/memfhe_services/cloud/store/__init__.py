"""The cloud keeps these on disk. Each method of `Keys` and `Queries` is one transaction.

None is safe for several threads at once. One that failed may be called again.
"""
