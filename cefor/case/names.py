"""The names that cefor keeps for itself in an output folder."""

MANIFEST, JOURNAL, LOCK, SUPERSEDED = "manifest.json", ".manifest.journal", ".manifest.lock", "superseded"
INDEX, CASE, RESULTS = "index.html", "case.html", "case-results.csv"
RESERVED = frozenset({MANIFEST, JOURNAL, LOCK, SUPERSEDED, INDEX, CASE, RESULTS})
DATED_PAGE = "dated.html"  # the suffix of the page that carries the time of its run
NOT_ENTERED = "not entered"  # the status of a subfolder that a run without -r left out
OPENED = "opened"  # the status of a document whose parts are listed as its `members`
EXCLUDED = "excluded"  # the status of a file or subfolder that --exclude matched
