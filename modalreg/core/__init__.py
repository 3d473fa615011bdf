"""Small pieces that every layer uses: array types, checks, notes, limits, resampling."""
