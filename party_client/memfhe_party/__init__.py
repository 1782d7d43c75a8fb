"""A party's side of a federation: train a model, and vote with it. It never imports Concrete."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
