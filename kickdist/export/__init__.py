"""Names and tags for sounds that leave as files."""
