"""Noticing rows that are unlike anything that the federation was founded on."""

from collections.abc import Sequence

import numpy as np

from memfhe.arrays import Array
from memfhe.data.names import listing
from memfhe.scoring.scaling import Scaling

# In standard deviations. Honest values of a skewed column reach dozens, but not in every column.
_FAR_VALUE, _FAR_ROW = 50, 10
_FAR_PIXEL = 1.5  # from mid-grey, where black to white is 1
_BATCH = 1024


def note_far_rows(
    coded: Array, scaling: Scaling, features: Sequence[str], numeric: Sequence[int]
) -> list[str]:
    """A note on the rows far outside the scaling, which still get the label that fits least ill."""
    if scaling.kind == "none" or not numeric:
        return []
    far: list[int] = []
    for start in range(0, len(coded), _BATCH):
        sizes = _sizes(coded[start : start + _BATCH], scaling, numeric)
        if scaling.kind == "pixels":
            outside = sizes.max(axis=1) > _FAR_PIXEL
        else:
            outside = (sizes.max(axis=1) > _FAR_VALUE) | ((sizes**2).mean(axis=1) > _FAR_ROW**2)
        far += (start + np.flatnonzero(outside)).tolist()
    if not far:
        return []
    place = numeric[int(_sizes(coded[far[:1]], scaling, numeric).argmax())]
    offset, scale = scaling.offset[place], scaling.scale[place]
    usual = f"{offset:.3g} ± {scale:.3g}"
    if scaling.kind == "pixels":
        usual = f"{offset:.3g} to {offset + scale:.3g}"
    subject = "rows {} lie" if len(far) > 1 else "row {} lies"
    return [
        f"{subject.format(listing([row + 1 for row in far]))} far outside the federation's data, "
        f"where a label means little; check the units (row {far[0] + 1} has "
        f"{coded[far[0], place]:.3g} for {features[place]!r}, and the federation has {usual})"
    ]


def _sizes(coded: Array, scaling: Scaling, numeric: Sequence[int]) -> Array:
    centre = 0.5 if scaling.kind == "pixels" else 0
    sizes: Array = np.nan_to_num(np.abs(scaling.apply(coded)[:, numeric] - centre), copy=False)
    return sizes
