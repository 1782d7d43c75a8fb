"""Turn images into vectors by the public rule that `--encoder` names and the federation pins.

In such a federation the vector is the row. `embedder.py` is the way in.
"""
