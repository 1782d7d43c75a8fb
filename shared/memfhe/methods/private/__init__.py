"""A private federation's model. The whole guarantee is in `methods/noise.py`."""
