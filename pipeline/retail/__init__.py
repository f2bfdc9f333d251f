"""What real sales say about the competitive model."""
