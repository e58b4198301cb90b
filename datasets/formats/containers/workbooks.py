"""Spreadsheets (.xlsx, .xls, .ods) as one CSV text for each sheet.

calamine lays a sheet out as a full rectangle, so two far-apart cells can ask for more memory than
any machine has, and that aborts the process. This file therefore also runs as a program of its
own, under limits, and it imports nothing of ours.
"""

import contextlib
import csv
import io
import json
import resource
import subprocess
import sys

MAX_WORKBOOK_BYTES = 2**31
_MAX_CPU_SECONDS = 120


def sheets_of(content: bytes) -> dict[str, str] | None:
    """The visible sheets that are not empty, by name; None if `content` cannot be read."""
    done = subprocess.run([sys.executable, "-P", __file__], input=content, capture_output=True)
    return json.loads(done.stdout) if done.returncode == 0 else None


def _main() -> None:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    limits = {
        resource.RLIMIT_AS: MAX_WORKBOOK_BYTES,
        resource.RLIMIT_CPU: _MAX_CPU_SECONDS,
        resource.RLIMIT_CORE: 0,
    }
    for kind, limit in limits.items():
        with contextlib.suppress(ValueError, OSError):  # A lower limit is already in force.
            resource.setrlimit(kind, (limit, limit))
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    sheets = {}
    for sheet in workbook.sheets_metadata:
        if sheet.visible == SheetVisibleEnum.Visible:
            # Empty rows are kept, so that messages give the row numbers that the user sees.
            rows = workbook.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            text = io.StringIO()
            csv.writer(text).writerows([_shown(cell) for cell in row] for row in rows)
            if text.getvalue().strip(',"\r\n'):
                sheets[sheet.name] = text.getvalue()
    json.dump(sheets, sys.stdout)


def _shown(cell: object) -> str:
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)


if __name__ == "__main__":
    _main()
