"""What all benchmarks use to measure and to report."""
