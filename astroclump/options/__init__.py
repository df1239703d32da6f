"""The options that do not belong to one clump: declared once, and checked at once."""
