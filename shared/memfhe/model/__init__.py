"""Membership-mappings and the classifier built from them, as scikit-learn estimators.

The method is that of Kumar, Zhang, Fischer and Freudenthaler, "Membership-Mappings for Practical
Secure Distributed Deep Learning"; the comments cite its algorithms and results by number.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
