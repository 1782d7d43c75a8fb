"""The page of `memfhe report` has a kit's facts, evaluations, and their plots."""
