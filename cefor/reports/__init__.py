"""From a finding to JSON, CSV, masks, plots and pages."""
