"""The Dagster code location: every study in `LOKASI_STUDIES`, or in a checkout, the examples."""

import os
from pathlib import Path

from assets.definitions import definitions_of, studies_in_environment, study_files
from pipeline.study.environment import workspace_settings

EXAMPLES = Path(__file__).parent.parent / "examples"

os.environ.update(workspace_settings(Path.cwd()))

defs = definitions_of(study_files(studies_in_environment() or ([EXAMPLES] if EXAMPLES.is_dir() else [])))
