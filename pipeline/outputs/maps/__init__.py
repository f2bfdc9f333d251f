"""Drawing a study on a flat sheet: what the report's map and a plan's preview share."""
