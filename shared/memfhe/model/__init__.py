"""Membership-mappings and the classifier built from them, as scikit-learn estimators.

The method is that of Kumar, Zhang, Fischer and Freudenthaler, "Membership-Mappings for Practical
Secure Distributed Deep Learning"; the comments cite its algorithms and results by number.
"""

from typing import TYPE_CHECKING

from memfhe.imports import on_demand

if TYPE_CHECKING:
    from memfhe.model.classifier import FuzzyClassifier
    from memfhe.model.regressor import MembershipMappingRegressor
    from memfhe.model.saving import load_model, save_model
    from memfhe.model.shared import SharedMappingClassifier
    from memfhe.model.wide import WideCDMMA
else:  # so that a party can serve a `stored` model without importing scikit-learn
    __getattr__, __dir__ = on_demand(__name__, "saving", "wide", "regressor", "shared")

__all__ = [
    "FuzzyClassifier",
    "MembershipMappingRegressor",
    "SharedMappingClassifier",
    "WideCDMMA",
    "load_model",
    "save_model",
]
