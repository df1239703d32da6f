"""From a map, a catalogue and a clump to a local star formation relation."""
