"""Each outcome has a way to count a site's patients for a validation, and to pool those counts.

`interface` says what each does, and `registry` picks the one for a model.
"""
