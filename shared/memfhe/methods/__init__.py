"""The kinds of federation. `interface` says what a method does, and `registry` finds each one."""
