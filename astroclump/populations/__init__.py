"""Statistics of many clumps: their mean, scatter, trends and power-law index."""
