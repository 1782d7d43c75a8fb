"""What a federation predicts. `interface` says what an outcome does, and `classes` is one."""
