"""The progress display."""

import io
import sys
import time

import pytest

from rcmc_jax._base import progress


@pytest.mark.parametrize("is_terminal", [True, False])
def test_progress_shows_on_a_terminal_only(monkeypatch, is_terminal):
    screen = io.StringIO()
    screen.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    with progress.progress("writing"), progress.progress("inner"):
        progress.report_share(0.25)
        for _ in range(1000 if is_terminal else 5):
            time.sleep(0.01 * ("25%" not in screen.getvalue()))
    assert ("writing 25%" in screen.getvalue()) == is_terminal
