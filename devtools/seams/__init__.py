"""Training of the network that finds seams."""
