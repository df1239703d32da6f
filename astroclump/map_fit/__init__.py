"""The map fit: the star formation law on every line of sight, fitted to the YSOs."""
