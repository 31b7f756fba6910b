"""The blind test, from which the published error rates come. `make blind-test` runs `__main__.py`."""
