"""Travel between places, from whichever source the study names."""
