"""Any model for hidden rows must keep to these scales and limits."""

MAX_WIDTH = 2048  # of a row's features
FEATURE_SCALE, WEIGHT_SCALE = 1 << 9, 1 << 10  # each is rounded to a whole number at this scale
UNITS = FEATURE_SCALE * WEIGHT_SCALE  # in a sum of 1
LONGEST_FEATURES = 1.3  # the Euclidean length of a row's, once they are rounded
MOST_FAVOUR = 100
SUM_BITS = 32
MAX_COMPARED_CLASSES = 32  # the work grows with their pairs
