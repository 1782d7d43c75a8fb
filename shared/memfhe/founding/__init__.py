"""Founding a federation on its sites' data, and revising what was worked out from that."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
