"""How the classes of a unit's rows come about."""
