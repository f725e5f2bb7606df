"""Laws for measurements."""
