"""The tags of the water that keeps a place from a road, for files and for queries alike."""

WATER_AREAS = (
    ("natural", "water"),
    ("waterway", "riverbank"),
    ("waterway", "dock"),
    ("landuse", "reservoir"),
)
# Values of `waterway`. A stream or a ditch can be stepped over, and driveways cross them unmapped.
RIVERS = ("river", "canal", "tidal_channel")
