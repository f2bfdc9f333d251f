"""A study's names as Dagster takes them."""

import re

import dagster as dg

from pipeline.io.store.digest import slug
from pipeline.study.study import StudySpec


def asset_key(study: StudySpec, key: str) -> dg.AssetKey:
    """`<study>/<key>`. A name with characters that Dagster refuses is spelled in those it takes."""
    parts = [study.name, *key.split("/", 1)]
    return dg.AssetKey([part if re.fullmatch(r"\w[\w.-]*", part, re.ASCII) else slug(part) for part in parts])


def name_of(study: StudySpec, *parts: str) -> str:
    """A name for an op, job or resource, which no other study's can equal."""
    name = "___".join(slug(part) for part in (study.name, *parts) if part)
    # It must be a Python identifier.
    return f"study_{name}" if name[0].isdigit() else name
