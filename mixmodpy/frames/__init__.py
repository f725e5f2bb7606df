"""From what a user passes to encoded tables, and back."""
