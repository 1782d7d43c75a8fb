"""The user's side of a federation: keep the keys, ask the parties, decrypt the label."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
