"""A browser at the console, worked by the labels that a person sees."""

from urllib.parse import urlencode

from playwright.sync_api import expect


class Screen:
    def __init__(self, browser, url, width):
        self.url, self.faults = url, []
        # Far from the market's zone, which is the only one that the page may show.
        self.page = page = browser.new_page(
            viewport={"width": width, "height": 900}, timezone_id="America/Los_Angeles"
        )
        page.on("pageerror", lambda error: self.faults.append(error.stack))
        page.on("console", self._heard)
        page.on("request", self._asked)
        page.on("dialog", lambda dialog: self.faults.append(f"a script ran: {dialog.message}"))

    def _heard(self, message):
        if "Content Security Policy" in message.text:
            self.faults.append(message.text)

    def _asked(self, request):
        if not request.url.startswith(self.url):
            self.faults.append(f"it loads {request.url}")

    def sign_in(self, key, **place):
        self.page.goto(f"{self.url}/#{urlencode(place)}")
        self.page.get_by_label("Key").fill(key)
        self.page.keyboard.press("Enter")
        expect(self.page.get_by_text("Live", exact=True)).to_be_visible()

    def go(self, title):
        self.page.get_by_role("link", name=title, exact=True).click()

    def card(self, title):
        return self.page.get_by_role("region", name=title, exact=True)

    def rows(self, name):
        return self.page.get_by_role("group", name=name, exact=True).locator("tbody tr")

    def press(self, name, within=None):
        (within or self.page).get_by_role("button", name=name, exact=True).click()

    def fill(self, form, **fields):
        """By the fields' names. Returns the form."""
        found = self.page.get_by_role("form", name=form, exact=True)
        for name, value in fields.items():
            field = found.locator(f"[name={name}]")
            if value is True:
                field.check()
            elif name == "file":
                field.set_input_files(value)
            elif field.evaluate("field => field.tagName") == "SELECT":
                field.select_option(value)
            else:
                field.fill(str(value))
        return found

    def send(self, form, **fields):
        self.fill(form, **fields).locator("[type=submit]").click()

    def is_told(self, text):
        expect(self.page.get_by_role("status")).to_contain_text(text)

    def download(self, name):
        with self.page.expect_download() as saving:
            self.page.get_by_role("link", name=name, exact=True).first.click()
        return saving.value

    def fits_its_width(self):
        return self.page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def has_cells(row, *cells):
    """The row begins with these."""
    for n, text in enumerate(cells):
        expect(row.locator("td").nth(n)).to_have_text(text)
