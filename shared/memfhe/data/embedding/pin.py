"""Pin what members must agree on for their vectors to be alike."""

import hashlib
import math
from functools import cached_property
from typing import Literal, Self

from pydantic import Field, PositiveInt, model_validator

from memfhe.data.look import GRID
from memfhe.data.names import default_names
from memfhe.digests import Digest
from memfhe.formats import Record

Kind = Literal["pixels", "dinov2-small", "onnx", "embeddings"]

MOST_VALUES = 1 << 14  # in a vector


class Pin(Record):
    kind: Kind
    sha256: Digest  # of the network's file, or else of the rule's name
    width: int = Field(gt=0, le=MOST_VALUES)
    names: tuple[str, ...] = ()  # of the columns of embeddings, if they have any
    window: tuple[float, float] | None = None  # black and white, in scans and in arrays
    # The digest has neither of these. Machines round the probe differently.
    probe: tuple[float, ...] = ()  # a few numbers from the vector of a test card
    image: tuple[PositiveInt, ...] | None = None  # the shape of a flat row of pixels

    @model_validator(mode="after")
    def _check_parts_agree(self) -> Self:
        if len(self.names) not in (0, self.width):
            raise ValueError("the names are not one for each value of a vector")
        if self.window and not self.window[0] < self.window[1]:
            raise ValueError("a window is the value of black, and then the greater one of white")
        return self

    @cached_property
    def digest(self) -> str:
        content = self.model_dump_json(include={"kind", "sha256", "width", "names", "window"})
        return hashlib.sha256(f"memfhe encoder 1 {content}".encode()).hexdigest()

    @property
    def features(self) -> tuple[str, ...]:
        return self.names or default_names(self.width)

    @property
    def takes_images(self) -> bool:
        return self.kind != "embeddings"

    @property
    def is_network(self) -> bool:
        return self.kind in ("dinov2-small", "onnx")

    @property
    def flat(self) -> tuple[int, ...] | None:
        """Return the shape of a row of pixels that comes without one, as in JSON."""
        return self.image or ((28, 28) if self.kind == "pixels" else None)

    @property
    def look_width(self) -> int:
        return GRID**2 if self.takes_images else self.width

    def shape_for(self, pixels: int) -> tuple[int, ...] | None:
        """Return the shape of a flat row of so many values: the usual one, or else a square."""
        grey, colour = math.isqrt(pixels), math.isqrt(pixels // 3)
        squares = [shape for shape in ((grey, grey), (colour, colour, 3)) if shape[0] >= 8]
        return next((s for s in (self.flat, *squares) if s and math.prod(s) == pixels), None)

    def __str__(self) -> str:
        what = {
            "onnx": f"the ONNX file with the SHA-256 {self.sha256[:16]}…",
            "embeddings": f"embeddings of {self.width} values",
        }.get(self.kind, self.kind)
        return what + (" with the window {:g} to {:g}".format(*self.window) if self.window else "")


def difference(one: Pin | None, other: Pin | None) -> str | None:
    """Say how two encoders differ, if they do, in words that follow "differ in"."""
    if (one and one.digest) == (other and other.digest):
        return None
    if one and other and str(one) == str(other):
        return "their columns' names or order" if one.names != other.names else f"their {one}"
    return f"their encoder: {one or 'none'}, and {other or 'none'}"
