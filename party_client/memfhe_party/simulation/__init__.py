"""Run a federation in one process, to show what joining one would gain."""
