"""A clump's gas: cut out of its map, screened, and averaged."""
