"""The pricer page. Its files are under /page."""

import json
from pathlib import Path
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse

from snell.errors import invalid
from snell.spec.trade.history import History
from snell_service.api.routes.common import read_body
from snell_service.forms.controls import form
from snell_service.forms.reader import read_form
from snell_service.inputs import strict_json
from snell_service.inputs.limits import JOB_BYTES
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
        "needs_key": request.app.state.access.needs_key,
    }


@router.post("/page/read")
async def read(request: Request) -> Response:
    """Turn the form's texts, keyed by JSON pointer, into a request and its faults. No key is needed."""

    def parse(body: bytes) -> str:
        texts = strict_json.parse(decode(body, may_guess=False).text)
        if not isinstance(texts, dict) or not all(isinstance(text, str) for text in texts.values()):
            raise invalid("", "Send an object of texts")
        data, faults = read_form(texts)
        return json.dumps({"request": data, "faults": faults}, default=_plain)

    return Response(await read_body(request, JOB_BYTES, parse, quick=True), media_type="application/json")


def _plain(history: History) -> dict[str, Any]:
    return history.to_json()
