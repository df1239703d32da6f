"""A clump's YSOs, and the chance that each was found."""
