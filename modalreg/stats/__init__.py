"""The statistics that every family shares. Arrays in, arrays out."""
