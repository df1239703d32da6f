"""Many clumps at once: one row each, resumable, on any executor."""
