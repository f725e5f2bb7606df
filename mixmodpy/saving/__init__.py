"""Model files: fitted estimators as versioned JSON, with no code and no training rows."""
