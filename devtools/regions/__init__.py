"""Training of the network that maps edits."""
