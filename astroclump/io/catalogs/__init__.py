"""From a table's columns to a `Catalog`, with checks on the whole."""
