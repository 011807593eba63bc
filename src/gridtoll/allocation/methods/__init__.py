"""One module per method. Each has `parts(case)`, and one line in the registry."""
