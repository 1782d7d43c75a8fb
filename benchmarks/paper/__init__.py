"""The paper's experiments. `studies` and `codes` are what they share."""
