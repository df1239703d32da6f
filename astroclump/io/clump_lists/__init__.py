"""Lists of clumps: tables, region files and label images."""
