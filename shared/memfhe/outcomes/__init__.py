"""An outcome is what a federation predicts: one of some classes, a time to an event, or a number.

`interface` says what each does.
"""
