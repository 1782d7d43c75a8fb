"""These are the summed circuit's own sizes."""

from memfhe.crypto.packed.parameters import PRIMES
from memfhe.crypto.scales import SUM_BITS

SUM_DEGREE = 4096  # of the ring in which rows, votes and sums are encrypted
PRIME = PRIMES[0]  # its one prime, of 56 bits, where 106 would still be secure
SUM_MODULUS = 1 << SUM_BITS
STEP = round(PRIME / SUM_MODULUS)  # by which a message is scaled; the noise lies below it

MAX_LABEL_ROWS = 2048
MAX_VALUES = 1 << 21  # the features of all of a query's rows, which take 15 MB

DIGIT_BITS = 2
DIGITS, BASE = SUM_BITS // DIGIT_BITS, 1 << DIGIT_BITS
PRIMES_FOR_JOINS = (4, 4, 3, 3, 2)
"""These are for each of a comparison's four rounds of products, and then for its verdict."""
FLOOD_BITS = 38
"""A result's noise is uniform up to this power of two, where decryption fails beyond the next."""
