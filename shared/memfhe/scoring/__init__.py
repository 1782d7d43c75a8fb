"""What turns a raw row into features, and a reconstruction error into a score."""
