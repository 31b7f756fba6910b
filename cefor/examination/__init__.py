"""From samples to a verdict: the history of the pixels, the candidate curves, and the rules that judge them."""
