"""The search for the best maximum: starts, races, moves, and the walk over K."""
