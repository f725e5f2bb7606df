"""How each estimator's arguments become a model and a fit."""
