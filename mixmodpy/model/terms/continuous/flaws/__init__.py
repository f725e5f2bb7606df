"""How a continuous class can go wrong: by collapse, by rounding, or on a pile."""
