"""Roads from a layer of lines: each format is put into OpenStreetMap's tags, and its lines are joined."""
