"""The map fit: the local law on every line of sight, fitted to the YSO positions."""
