"""From a study's tables to solved plans."""
