"""What benchmarks share. Each module of the other folders is a benchmark, and none here is."""
