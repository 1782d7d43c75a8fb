"""These modules define what members say to each other."""
