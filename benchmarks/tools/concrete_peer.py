"""Print the processor seconds of one row's risk in Concrete ML, with one owner and no network.

Concrete ML needs an environment of its own, so this program imports nothing of memfhe. It takes an
NPZ file of `features` and `labels`.
"""

import sys
import time

import numpy as np
from concrete.ml.sklearn import LogisticRegression

ROWS = 100

if __name__ == "__main__":
    features, labels = np.load(sys.argv[1]).values()
    model = LogisticRegression(n_bits=8).fit(features, labels)
    model.compile(features)
    model.predict_proba(features[:1], fhe="execute")  # which makes the keys
    start = time.process_time()
    for row in features[:ROWS]:
        model.predict_proba(row[None], fhe="execute")
    print((time.process_time() - start) / ROWS)
