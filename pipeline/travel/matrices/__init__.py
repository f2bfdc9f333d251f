"""A user's table of travel, wide or long, joined to places by id."""
