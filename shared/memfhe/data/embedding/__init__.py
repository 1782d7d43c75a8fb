"""From images to vectors, by a public rule that the federation file pins: what `--encoder` names.

In such a federation the vector is the row. `embedder.py` is the way in.
"""
