"""`python -m cefor`."""

from cefor.cli import run

run()
