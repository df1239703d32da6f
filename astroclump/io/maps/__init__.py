"""From FITS files and image objects to gas maps."""
