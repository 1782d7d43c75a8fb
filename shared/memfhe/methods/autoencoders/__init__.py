"""The paper's method, in which each party scores shown rows with an autoencoder for each class.

It is that of Kumar, Zhang, Fischer and Freudenthaler, "Membership-Mappings for Practical Secure
Distributed Deep Learning". The comments cite its algorithms and results by number.
"""
