import shutil
from contextlib import ExitStack
from itertools import count

import httpx
import pytest
from playwright.sync_api import expect, sync_playwright

from tests.console.screen import Screen
from tests.servers import missing
from tests.venues import CLOCK
from tieline import LocalVenue

expect.set_options(timeout=30_000)
_NUMBERS = count(1)


@pytest.fixture(scope="module")
def venue():
    with LocalVenue("two-hub", clock=CLOCK, console=True) as running:
        yield running


@pytest.fixture
def enrol(venue):
    """Gives a new member's key. Tests share the venue, so each name gets a number."""
    return lambda name, role="member": venue.client().register_member(
        f"{name}{next(_NUMBERS)}", role
    )


@pytest.fixture
def http(venue):
    with ExitStack() as clients:

        def client(key=""):
            headers = {"authorization": f"Bearer {key}"} if key else {}
            own = httpx.Client(
                base_url=f"{venue.console_url}/api/v1", headers=headers, trust_env=False, timeout=60
            )
            return clients.enter_context(own)

        yield client


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which("chromium") or shutil.which("google-chrome")):
        missing("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def screen(browser):
    """Opens browsers that share no cookie. None may meet a script error or break the policy."""
    opened = []

    def open_one(url, key=None, width=1300, **place):
        opened.append(Screen(browser, url, width))
        if key:
            opened[-1].sign_in(key, **place)
        return opened[-1]

    yield open_one
    for own in opened:
        own.page.context.close()
    assert [fault for own in opened for fault in own.faults] == []
