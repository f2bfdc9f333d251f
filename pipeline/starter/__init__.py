"""A first study, guessed from the files that the user has."""
