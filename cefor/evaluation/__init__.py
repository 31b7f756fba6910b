"""Measure error rates on a lab's own photographs, by applying known edits to them.

`conditions` lists the rows of the tables. `study` plans cases for each row and runs them, `trials` and `colour` make
and score one case, and `presentation` writes the results. `experiments` does the same under the paper's protocol, and
`simulation` makes the edited pictures for all of these and for training.
"""
