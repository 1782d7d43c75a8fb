"""Accuracy beyond the paper's experiments."""
