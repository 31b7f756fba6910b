"""The accounts of what befell the pixels after an edit, and which of them a picture leaves open."""
