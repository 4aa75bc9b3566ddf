"""The pricer page. Its files are under /page."""

from pathlib import Path
from typing import Any

from fastapi import APIRouter, Request
from fastapi.responses import FileResponse

from snell_service.form import form
from snell_service.presets import presets

FOLDER = Path(__file__).parent.parent / "page"
_POLICY = "default-src 'self'; img-src 'self' data:; base-uri 'none'; frame-ancestors 'none'"

router = APIRouter(include_in_schema=False)


@router.get("/")
async def index() -> FileResponse:
    return FileResponse(
        FOLDER / "index.html", headers={"Content-Security-Policy": _POLICY, "Cache-Control": "no-cache"}
    )


@router.get("/page/setup.json")
async def setup(request: Request) -> dict[str, Any]:
    return {
        "presets": presets(),
        "form": form(),
        "needs_key": request.app.state.access.needs_key,
    }
