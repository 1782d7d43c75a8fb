"""The user's side of a federation keeps the keys, asks the parties and decrypts the answers."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
