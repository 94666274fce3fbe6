"""One folder per system, the layers they share, and the registry."""
