"""The parts of the one reader. `assembly` runs them in this order.

1. `sources` recognises the format, and opens the file as a `Table`: text through `decoding`,
   `delimited` or `arff`, `layout` and `grid`; the rest through `arrays`, `images` and `native`.
2. `roles` and `label_choice` say which columns are the features, the label and the ids.
3. `features`, with `numbers` and `kinds`, and `labels` read their cells; `suspects` adds notes.
4. `missing` deals with empty cells.

Any step may raise an ambiguity, which `doubts` gathers, and checks the `limits` on an upload.
"""
