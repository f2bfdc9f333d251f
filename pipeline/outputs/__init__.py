"""What a run hands back: exports, the report and the history."""
