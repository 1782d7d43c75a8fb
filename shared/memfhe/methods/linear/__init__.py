"""The model for hidden rows: each party's weights, times an encoder's features, added up."""
