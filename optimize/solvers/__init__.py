"""The solver families. They know a model only by the traits and forms that its case carries."""
