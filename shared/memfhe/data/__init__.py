"""Reading data as people save it, and the paper's two feature pipelines.

`reader` takes files, and `coding` takes rows from Python or JSON.
"""

from typing import TYPE_CHECKING

from memfhe.data.dataset import Dataset
from memfhe.data.options import ReadOptions
from memfhe.imports import on_demand

if TYPE_CHECKING:
    from memfhe.data.reader.assembly import read_dataset
else:
    __getattr__, __dir__ = on_demand(__name__, "reader.assembly")

__all__ = ["Dataset", "ReadOptions", "read_dataset"]
