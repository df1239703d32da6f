"""From an observation to its local star formation relation."""
