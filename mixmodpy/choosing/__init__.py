"""The automatic search: each column's shape, the dependence within classes, and K."""
