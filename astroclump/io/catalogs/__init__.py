"""From a table's columns to a `Catalog`: positions, masses, classes and checks."""
