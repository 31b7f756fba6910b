"""Things other than an edit that can leave a trace or hide one. Each rule returns a `Doubt`, or None."""
