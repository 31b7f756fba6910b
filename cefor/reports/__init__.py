"""Turn a finding into JSON, CSV, masks, plots and pages.

`document` builds the JSON report from a finding. Everything that people read is then made from that report, so a stored
report shows the same as a new one. Only the pictures (`maps`, `photographs`, `plots`) need the finding itself.
"""
