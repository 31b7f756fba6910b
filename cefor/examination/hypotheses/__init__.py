"""The hypotheses about which curve was applied to some pixels, and the searches that find them."""
