"""This package times the cloud's work, and the paper's gate circuit beside it."""
