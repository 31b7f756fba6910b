"""The names that cefor keeps for itself in an output folder, and the statuses that its manifest gives to inputs."""

MANIFEST = "manifest.json"
JOURNAL = ".manifest.journal"
LOCK = ".manifest.lock"
SUPERSEDED = "superseded"
INDEX = "index.html"
CASE = "case.html"
RESULTS = "case-results.csv"
RESERVED = frozenset({MANIFEST, JOURNAL, LOCK, SUPERSEDED, INDEX, CASE, RESULTS})

DATED_PAGE = "dated.html"  # the suffix of the page that carries the time of its run

NOT_ENTERED = "not entered"  # a subfolder that a run without -r left out
OPENED = "opened"  # a document, whose parts are listed as its `members`
EXCLUDED = "excluded"  # a file or subfolder that --exclude matched
