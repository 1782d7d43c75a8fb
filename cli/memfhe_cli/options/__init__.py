"""These are the options that several commands share, and the objects that they stand for.

These modules are imported for `--help`, so their functions import the library only when called.
"""
