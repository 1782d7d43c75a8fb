"""What a study does with a private federation's model: keep it, read it, and validate it."""
