"""The summed circuit's sizes, and how it writes numbers."""

from memfhe.crypto.packed.parameters import PRIMES

MAX_WIDTH = 2048  # of a row's features
FEATURE_SCALE, WEIGHT_SCALE = 1 << 9, 1 << 10  # each is rounded to a whole number at this scale
UNITS = FEATURE_SCALE * WEIGHT_SCALE  # in a sum of 1
LONGEST_FEATURES = 1.3  # the Euclidean length of a row's, once they are rounded
MOST_FAVOUR = 100

PRIME = PRIMES[0]  # rows and votes are encrypted modulo this one alone
SUM_BITS = 32
SUM_MODULUS = 1 << SUM_BITS
STEP = round(PRIME / SUM_MODULUS)  # by which a message is scaled; the noise lies below it

MAX_ROWS = 2048
MAX_VALUES = 1 << 21  # the features of all of a query's rows, which take 15 MB
MAX_COMPARED_CLASSES = 32  # the work grows with their pairs

DIGIT_BITS = 2
DIGITS, BASE = SUM_BITS // DIGIT_BITS, 1 << DIGIT_BITS
PRIMES_FOR_JOINS = (4, 4, 3, 3, 2)
"""For each of a comparison's four rounds of products, and then for its verdict."""
FLOOD_BITS = 38
"""A result's noise is uniform up to this power of two, where decryption fails beyond the next."""
