"""Arrays in, a solution out. Nothing here knows files, tables, geometry or Dagster."""
