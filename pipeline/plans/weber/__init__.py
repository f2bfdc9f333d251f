"""Plans whose sites may stand anywhere on the map."""
