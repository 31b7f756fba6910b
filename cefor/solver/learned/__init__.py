"""The learned criterion, for pixels that were resized, filtered or compressed after the edit."""
