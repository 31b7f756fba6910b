"""Training the scorer, and judging a design of it."""
