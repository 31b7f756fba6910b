"""What an edit can be: families, tables, their combs, and how often people apply each."""
