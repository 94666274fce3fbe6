"""From a stored model to finished sounds."""
