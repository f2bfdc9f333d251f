from tests.pipeline.web.fixtures import *  # noqa: F403
