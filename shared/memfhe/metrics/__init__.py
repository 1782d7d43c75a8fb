"""Measure how good labels and probabilities are, and how much of that may be luck."""
