"""Read data as people save it, and run the paper's two feature pipelines.

`reader` takes files, and `coding` takes rows from Python or JSON.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
