"""Geometry on the sky: directions, pixel grids and clumps. No file is opened."""
