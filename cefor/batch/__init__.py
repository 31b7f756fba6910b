"""Examine many images, on any executor in the style of `concurrent.futures`.

The command line's own process finds the files (`inputs`, `listing`, `documents`, `copies`) and hands out one job for
each (`running`, `resources`, `cluster`). Every job runs in a worker process (`isolation`, `worker`), where `startup`
and `examination` carry it out.
"""
