"""The output folder as the record of a case.

`run` opens and closes a run, `storing` writes each result, and `manifest` keeps the hash of everything. `verification`
checks one report against that record, and `folder_verification` checks the whole folder.
"""
