"""The Dagster code location: every study in `LOKASI_STUDIES`, or in a checkout, the examples."""

from pathlib import Path

from assets.definitions import definitions_of, studies_in_environment, study_files
from pipeline.study.environment import load_environment

EXAMPLES = Path(__file__).parent.parent / "examples"

load_environment(Path.cwd())
_files = study_files(studies_in_environment() or ([EXAMPLES] if EXAMPLES.is_dir() else []))
for _file in _files:
    load_environment(_file, only_keys=True)

defs = definitions_of(_files)
