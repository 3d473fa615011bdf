"""Modal linear regression."""
