"""From a file to a `Table` of columns as they were found. `opening` picks the format's module.

Text goes through `decoding`. Text and worksheets are `records`, whose first ones `header` judges.
"""
