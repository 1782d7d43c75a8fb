"""The paper's model, for shown rows, with one file for each of its ideas."""
