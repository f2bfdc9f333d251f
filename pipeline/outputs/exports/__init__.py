"""The files that a run hands back."""
