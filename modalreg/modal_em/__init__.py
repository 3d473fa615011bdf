"""The modal EM algorithm and the shape of its errors, for lines and local curves."""
