"""These are BFV's parameters, with the number of primes that the rest of a circuit needs."""

DEGREE = 16_384  # and so many slots
PLAIN_MODULUS = 65_537
PRIMES = (
    0xFFFFFFFFD80001,
    0xFFFFFFFFE68001,
    0xFFFFFFFFEB0001,
    0xFFFFFFFFF00001,
    0xFFFFFFFFF70001,
    0x1FFFFFFFF38001,
    0x1FFFFFFF68001,
    0xFFFFFFFFF78001,  # for keys alone
)
"""A ciphertext lives modulo the first few of these. Fewer are smaller and quicker."""

ROW_SWAP = DEGREE // 2  # the slots form two rows, each of which rotates within itself
ROTATIONS = (1, 1024, 2048, 4096, ROW_SWAP)
"""An evaluation key has a Galois key for each of these distances, in slots."""

MAX_BITS = 16
MAX_CLASSES = PLAIN_MODULUS - 1
MAX_PARTIES = 64
MAX_ROWS = 4096

# A product costs about 30 bits of noise budget, a lane mask about 20, and a prime holds up to 56.
# The tests measure what these tables leave at each depth.
PRIMES_FOR_DEPTH = (1, 2, 2, 3, 3, 4, 4, 5, 6, 6, 7, 7)
"""These are the fewest primes that last through 0, 1, 2... products in a row."""
PRIMES_FOR_MASKED_DEPTH = (2, 2, 3, 3, 4, 4, 5, 5, 6, 6, 7)
"""These take their place after a lane mask. The deepest circuit has no room for one."""
