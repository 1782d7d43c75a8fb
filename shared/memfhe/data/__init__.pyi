from .dataset import Dataset as Dataset
from .options import ReadOptions as ReadOptions
from .reader.assembly import read_dataset as read_dataset
