"""The one training loop and what it owns. Names no model."""
