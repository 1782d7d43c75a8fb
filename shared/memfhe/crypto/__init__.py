"""This package decides queries under encryption.

`interface` says what a circuit must do, and `circuits` finds one by name. Each circuit has a folder
of its own. `votes` has the rule for shown rows, and `rehearsal` runs a circuit in this process.
"""
