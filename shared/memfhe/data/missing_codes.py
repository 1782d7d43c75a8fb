"""List the numbers that people write for a missing value.

The more else speaks for a code, the longer the list that it is looked up in.
"""

import re

# These are codes in any column whose other values lie far from them.
IF_APART = (-9, -99, -999, -9999, -99999, -99.9, -999.9, -999.99, 999, 9999, 99999, 999999, 999.9)

# These are codes beside a usual range, each kind at its own distance from that.
HIGH, LONG = (99, 99.9, 999, 999.9, 9999), (99_999, 999_999, 9_999_999)
SHORT_NEGATIVE = (-1, -2, -7, -8, -9)
NEGATIVE = (-77, -88, -99, -99.9, -777, -888, -999, -999.9, -9999, -99_999)

# These are codes if they lie outside that range, and many rows repeat them or a codebook has them.
IF_REPEATED = re.compile(r"-\d+|([789])\1{0,3}(\.9+)?")
IF_DESCRIBED = re.compile(r"-.*|([789])\1+(\.9+)?|9+[0-8]")
