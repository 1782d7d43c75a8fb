"""Membership-mappings and the classifier built from them, as scikit-learn estimators.

The method is that of Kumar, Zhang, Fischer and Freudenthaler, "Membership-Mappings for Practical
Secure Distributed Deep Learning"; the comments cite its algorithms and results by number.
"""

from memfhe.model.classifier import FuzzyClassifier
from memfhe.model.regressor import MembershipMappingRegressor
from memfhe.model.storage import load_model, save_model
from memfhe.model.wide import WideCDMMA

__all__ = [
    "FuzzyClassifier",
    "MembershipMappingRegressor",
    "WideCDMMA",
    "load_model",
    "save_model",
]
