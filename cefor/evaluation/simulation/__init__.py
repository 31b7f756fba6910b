"""The one simulator: a photograph, an edit, and what befalls it afterwards."""
