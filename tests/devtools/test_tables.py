from devtools import tables
from tests.helpers import SAMPLES


def test_the_manual_shows_the_stored_runs():
    pages = tables.pages(SAMPLES.parent)
    assert sum("<!-- table:" in text for text in pages.values()) >= 4
    assert [page.name for page, text in pages.items() if text != page.read_text()] == [], "run make tables"
