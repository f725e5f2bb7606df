"""The report of an analysis: what it says, section by section, and its files."""
