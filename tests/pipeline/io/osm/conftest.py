from tests.pipeline.io.services.fixtures import *  # noqa: F403
