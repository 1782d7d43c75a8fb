"""What each command does, given its parsed arguments. These modules are imported on demand."""
