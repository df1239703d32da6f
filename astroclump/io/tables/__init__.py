"""From a file's bytes to a table of cells, with their units and notes."""
