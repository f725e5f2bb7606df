"""Laws for counts."""
