"""Plain functions over tables and geometry. Nothing here imports Dagster."""
