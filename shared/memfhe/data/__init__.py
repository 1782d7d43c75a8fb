"""Reading data as people save it, and the paper's two feature pipelines.

`dataset` reads files through the parts in `reader`, and `coding` takes rows from Python or JSON.
"""

from memfhe.data.dataset import Dataset, read_dataset
from memfhe.data.options import ReadOptions

__all__ = ["Dataset", "ReadOptions", "read_dataset"]
