"""The blocks that models are composed of: which sites open, who is covered and who goes where."""
