"""The page of `memfhe report`: a kit's facts, evaluations, and their plots."""
