"""The gas of a region in three dimensions, from a map or from a cube."""
