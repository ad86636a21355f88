import openpyxl
import pytest

from tieline_core.errors import InputError


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes a file into the working folder, so that faults name it briefly."""
    monkeypatch.chdir(tmp_path)

    def write(content, name="t.csv"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    return write


@pytest.fixture
def workbook(write):
    def workbook(hidden=(), **sheets):
        book = openpyxl.Workbook()
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            sheet.sheet_state = "hidden" if title in hidden else "visible"
            for row in rows:
                sheet.append(row)
        book.save("t.xlsx")
        return "t.xlsx"

    return workbook


@pytest.fixture
def faults():
    """The message at each place, for a call that must fail."""

    def faults(read, *args, **kwargs):
        with pytest.raises(InputError) as caught:
            read(*args, **kwargs)
        found = {}
        for fault in caught.value.faults:
            found[fault.place] = " | ".join(filter(None, (found.get(fault.place), fault.message)))
        return found

    return faults
