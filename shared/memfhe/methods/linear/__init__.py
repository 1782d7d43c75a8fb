"""The model for hidden rows: each party's weights, times a row's features, added up."""
