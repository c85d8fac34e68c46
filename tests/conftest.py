import contextlib
import os
import tempfile

# Before admbjax is imported: tests keep out of the user's own cache.
os.environ.setdefault("ADMBJAX_CACHE", os.path.join(tempfile.gettempdir(), "admbjax-tests"))  # noqa: PTH118
# Nearly all of a test's time is compilation. tests/estimate/test_programs.py covers the default.
os.environ.setdefault("ADMBJAX_COMPILE", "quick")

import jax
import pytest
from hypothesis import settings

from benchmarks import outside as others

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")
# Hypothesis also draws on constants in whichever modules are loaded, which would undo the seed.
with contextlib.suppress(ImportError, AttributeError):
    from hypothesis.internal.conjecture import providers

    providers._get_local_constants = providers.Constants


@pytest.fixture(scope="session")
def outside():
    """The path of other people's data; skips the test where they are absent."""

    def find(relative):
        try:
            return others.outside(relative)
        except others.Absent as reason:
            pytest.skip(str(reason))

    return find


@pytest.fixture
def compilations():
    """`with compilations() as seen:` lists each program that XLA is asked for, cached or not."""

    @contextlib.contextmanager
    def watch():
        seen = []

        def listener(event, duration, **details):
            if event.endswith("backend_compile_duration"):
                seen.append(details.get("fun_name", event))

        jax.monitoring.register_event_duration_secs_listener(listener)
        try:
            yield seen
        finally:
            jax.monitoring.unregister_event_duration_listener(listener)

    return watch
