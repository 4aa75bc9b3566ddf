"""The pricer page. Its files are under /page. These routes serve it alone, and may change between releases."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse

from snell.errors import invalid
from snell.spec.answers.warning_codes import OF_PRECISION
from snell.spec.trade.history import History
from snell_service.api.access import Authorized
from snell_service.api.multipart import read_parts
from snell_service.api.routes.common import content_type_of, read_body
from snell_service.forms.calibration import calibration_form, calibration_presets, read_calibration
from snell_service.forms.controls import form
from snell_service.forms.numbers import numbers_of
from snell_service.forms.sweeps import sweep_of, usual_range
from snell_service.forms.ticket import dates_in, read_ticket
from snell_service.inputs import strict_json
from snell_service.inputs.limits import BATCH_BYTES, JOB_BYTES
from snell_service.inputs.presets import presets
from snell_service.inputs.text import decode

FOLDER = Path(__file__).parents[2] / "page"
_POLICY = "default-src 'self'; img-src 'self' data:; base-uri 'self'; frame-ancestors 'none'"

router = APIRouter(include_in_schema=False)


@router.get("/")
def index(request: Request) -> HTMLResponse:
    page = (FOLDER / "index.html").read_text(encoding="utf-8")
    # The page's links are relative. Opened at /prefix, with no slash after it, they would lose the prefix.
    if prefix := request.scope["root_path"]:
        page = page.replace("<head>", f'<head>\n  <base href="{prefix}/">', 1)
    return HTMLResponse(page, headers={"Content-Security-Policy": _POLICY, "Cache-Control": "no-cache"})


@router.get("/page/setup.json")
async def setup(request: Request) -> dict[str, Any]:
    return {
        "presets": presets(),
        "form": form(),
        "calibration_presets": calibration_presets(),
        "calibration_form": calibration_form(),
        "warnings_of_precision": list(OF_PRECISION),
        "needs_key": request.app.state.access.needs_key,
    }


@router.post("/page/read")
async def read(request: Request) -> Response:
    """Turn the ticket's texts, keyed by JSON pointer, into a request, and say how they were read. No key is needed."""

    def answer(body: bytes) -> dict[str, Any]:
        ticket = read_ticket(texts := _texts_in(body))
        numbers = ticket.parsed and [
            each._asdict() | {"is_solvable": each.is_solvable, "range": usual_range(each)}
            for each in numbers_of(ticket.parsed)
        ]
        return {
            "request": ticket.request,
            "faults": ticket.faults,
            "doubts": ticket.doubts,
            "notes_by_field": ticket.notes,
            "dates": dates_in(texts, ticket.spelling()),
            "numbers": numbers,
            "as_stored": ticket.parsed.to_json() if ticket.parsed and not ticket.faults else None,
        }

    return await _answered(request, JOB_BYTES, answer)


@router.post("/page/sweep")
async def sweep(request: Request) -> Response:
    """The requests of a sweep over one of the ticket's numbers."""

    def answer(body: bytes) -> dict[str, Any]:
        return sweep_of(read_ticket(texts := _texts_in(body)), texts)._asdict()

    return await _answered(request, JOB_BYTES, answer)


@router.post("/page/calibration")
async def calibration(request: Request, _: Authorized) -> Response:
    """Turn a form, of the fields' `texts` and any `files`, into a request for a calibration."""
    boundary = content_type_of(request).get_boundary("")

    def answer(body: bytes) -> dict[str, Any]:
        parts = read_parts(body, boundary)
        texts = _texts_in(next((content for name, _, content in parts if name == "texts"), b"{}"))
        return read_calibration(texts, [(file, content) for name, file, content in parts if name == "files"])._asdict()

    return await _answered(request, BATCH_BYTES, answer)


async def _answered(request: Request, most: int, answer: Callable[[bytes], dict[str, Any]]) -> Response:
    def parse(body: bytes) -> str:
        text = json.dumps(answer(body), default=History.to_json)
        # A number such as 1e999 has its fault already, but a browser could not parse the answer.
        return json.dumps(json.loads(text, parse_constant=lambda _: None)) if "Infinity" in text else text

    return Response(await read_body(request, most, parse, quick=most <= JOB_BYTES), media_type="application/json")


def _texts_in(body: bytes) -> dict[str, str]:
    texts = strict_json.parse(decode(body, may_guess=False).text)
    if not isinstance(texts, dict) or not all(isinstance(text, str) for text in texts.values()):
        raise invalid("", "Send an object of texts")
    return texts
