"""Modal interval regression: the shortest band that holds a given share of y."""
