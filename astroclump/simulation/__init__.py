"""Mock clumps with a known efficiency, as ordinary maps and tables."""
