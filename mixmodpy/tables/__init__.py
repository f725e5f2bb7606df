"""Encoded rows, their units and their design, as the engine reads them."""
