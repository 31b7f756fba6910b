"""The tests of whether some area was treated differently from the rest."""
