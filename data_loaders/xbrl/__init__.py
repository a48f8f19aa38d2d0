"""From filed XBRL concepts to our fields."""
