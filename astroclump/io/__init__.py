"""Files in: gas maps, YSO catalogues and clumps. Files out: results."""
