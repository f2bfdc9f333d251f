"""A generated town, written as the files that an analyst would bring."""
