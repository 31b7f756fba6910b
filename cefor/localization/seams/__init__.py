"""The seam that a selection leaves around an edit: where it runs, what it encloses, and the step in tone across it."""
