from .autoencoders.classifier import FuzzyClassifier as FuzzyClassifier
from .autoencoders.regressor import MembershipMappingRegressor as MembershipMappingRegressor
from .autoencoders.wide import WideCDMMA as WideCDMMA
from .linear.classifier import SharedMappingClassifier as SharedMappingClassifier
from .saving import load_model as load_model
from .saving import save_model as save_model
