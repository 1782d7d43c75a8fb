"""Notice when data that should be alike is not.

`numbers` compares columns, `spellings` classes and categories, and `swaps` where the classes lie.
`sites` applies them all to summaries, and `rows` judges rows by their `limits` and `units`.
`looks` compares images, and `follow_up` finds a feature that gives the outcome away.
"""
