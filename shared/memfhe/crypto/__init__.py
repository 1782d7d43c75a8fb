"""Votes under encryption.

`interface` says what a circuit must do, and `circuits` finds one by name. Each circuit has a folder
of its own. `votes` has the rule that all of them compute, and `rehearsal` runs one in this process.
"""
