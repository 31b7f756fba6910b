"""The paper's criterion and algorithms."""
