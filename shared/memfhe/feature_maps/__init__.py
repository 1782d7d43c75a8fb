"""Feature maps turn a row into what is encrypted. `interface` says what one must do."""
