"""From any table to one that is ready to fit: ``step.clean``, and for new rows ``replay``."""
