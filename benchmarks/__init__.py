"""Benchmarks and the paper's experiments. Run one as `scripts/benchmark NAME [DATA]`."""
