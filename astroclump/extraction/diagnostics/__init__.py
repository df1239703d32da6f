"""Signs that a clump is not what the spherical methods assume."""
