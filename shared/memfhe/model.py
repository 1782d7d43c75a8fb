"""The public names of the scikit-learn estimators, which live in `memfhe.methods`."""

from memfhe.methods.autoencoders.classifier import FuzzyClassifier
from memfhe.methods.autoencoders.regressor import MembershipMappingRegressor
from memfhe.methods.autoencoders.saving import load_model, save_model
from memfhe.methods.autoencoders.wide import WideCDMMA
from memfhe.methods.linear.classifier import SharedMappingClassifier

__all__ = [
    "FuzzyClassifier",
    "MembershipMappingRegressor",
    "SharedMappingClassifier",
    "WideCDMMA",
    "load_model",
    "save_model",
]
