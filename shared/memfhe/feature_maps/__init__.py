"""Public rules from a row to its features. `interface` says what one must do."""
