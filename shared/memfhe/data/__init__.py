"""Reading data as people save it, and the paper's two feature pipelines.

`sources` opens any file as a `Table`, and `dataset` gives its columns their roles.
"""

from memfhe.data.dataset import Dataset, read_dataset
from memfhe.data.options import ReadOptions

__all__ = ["Dataset", "ReadOptions", "read_dataset"]
