"""Many images, on any executor in the style of `concurrent.futures`."""
