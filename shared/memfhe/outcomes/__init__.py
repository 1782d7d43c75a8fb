"""An outcome is what a federation predicts. `interface` says what it does, and `classes` is one."""
