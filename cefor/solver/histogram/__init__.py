"""The exact criterion, for pixels that still have the levels that the edit gave them, and its own searches."""
