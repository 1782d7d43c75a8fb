"""A federation's columns and settings are in `record`, and `rows` applies them."""
