"""Laws for answers."""
