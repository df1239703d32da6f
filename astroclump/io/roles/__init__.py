"""A table's columns in their roles: positions, masses, classes and selections."""
