"""A private federation's model. `noise` has the whole guarantee; the rest only uses its sums."""
