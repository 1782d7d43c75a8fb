"""How members deal with each other. Each of the three folders builds on the one before it.

`members` is who belongs, `messages` is what they say, and `transport` is how that travels.
"""
