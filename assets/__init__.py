"""Dagster's side of Lokasi: assets, checks, resources, IO managers, schedules and sensors."""

import os

os.environ.setdefault("DAGSTER_DISABLE_TELEMETRY", "1")
