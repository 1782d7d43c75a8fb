"""A federation's columns and settings: `record` has them, and `rows` applies them."""
