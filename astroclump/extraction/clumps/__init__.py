"""Where the clumps are: found, given, or within a contour."""
