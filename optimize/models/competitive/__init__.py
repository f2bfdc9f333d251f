"""Shops that share their customers' spend in proportion to attraction: the `competitive` model."""
