"""Fitting the star formation law itself, to many regions at once."""
