"""Stored records, and how they read to a client.

A record is a hash whose `format` field is the version below. Its documents are JSON text.
Whoever changes the format adds the migration to `upgraded`, and keeps the old fixture in the tests.
"""

import datetime as dt
import json
from collections.abc import Mapping
from typing import Any, NamedTuple

from snell.errors import InvalidRequestError, SnellError
from snell.intake.parsing import parse_request
from snell.spec import limits
from snell.spec.answers.jobs import STATUSES, BatchRow, Failure, Status
from snell.spec.calibration.base import BaseCalibration
from snell.spec.calibration.request import parse_calibration
from snell.spec.dates.dated import DatedSchedule
from snell.spec.market.forward_quotes import ForwardQuotes
from snell.spec.requests.request import Request
from snell.spec.trade.swing import Swing
from snell.spec.trade.terms import AverageTerms

FORMAT = 1

_RECORD_BYTES = 1_800  # a job's small fields and its places in the indexes
_FITTED_QUOTE_BYTES = 240  # one of a calibration's `fit.quotes`, with every field
_ALLOCATOR_MARGIN = 1.25  # the store's allocator rounds a value's size up by as much as this factor

Record = Mapping[str, str]


class NewerFormatError(SnellError):
    pass


class Entry(NamedTuple):
    """A job about to be stored, as JSON text. An invalid row of a batch is stored already failed."""

    request: str
    label: str
    error: str = ""
    result_bytes: int = 0  # the most that its answer can take in the store
    book: str = ""  # a row's quantity, its carried columns, and its link to an earlier book, if it has any

    @classmethod
    def of(cls, request: Request) -> "Entry":
        label = json.dumps(request.label)
        return cls(request.model_dump_json(exclude_none=True), label, "", _result_bytes(request, label))

    @classmethod
    def of_calibration(cls, request: BaseCalibration) -> "Entry":
        text, label = request.model_dump_json(exclude_none=True), json.dumps(request.label)
        # The result repeats the market in its model. Its parameters and warnings take under 16,000 bytes.
        market = len(request.model_dump_json(include={"market"}, exclude_none=True))
        most = 16_000 + len(label) + 2 * market + _FITTED_QUOTE_BYTES * request.quote_count
        return cls(text, label, "", int(_ALLOCATOR_MARGIN * most))

    @classmethod
    def invalid(cls, label: str | None, failure: Failure) -> "Entry":
        return cls("{}", json.dumps(label), json.dumps(failure.to_json()))

    @property
    def stored_bytes(self) -> int:
        return _RECORD_BYTES + int(
            _ALLOCATOR_MARGIN * len(f"{self.request}{self.label}{self.error}{self.book}".encode())
        )

    def in_book(self, quantity: float | None, columns: Mapping[str, str] | None, **more: object) -> "Entry":
        """`more` are other fields of the row's document, as plain JSON data."""
        fields = {"quantity": quantity, "columns": columns, **more}
        given = {name: value for name, value in fields.items() if value is not None}
        return Entry(*self[:-1], json.dumps(given)) if given else self

    def repeats(self, request: str | None, label: str | None, error: str | None, book: str | None) -> bool:
        """Whether a stored job asked for the same thing. Its release may have had fewer fields, or other wording."""
        if request is None or label != self.label or (book or "") != self.book:
            return False
        if self.error:
            return request == self.request and error is not None and _pointers(error) == _pointers(self.error)
        try:
            return request == self.request or _as_priced(request) == _as_priced(self.request)
        except InvalidRequestError:
            return False

    def repeats_calibration(self, request: str | None) -> bool:
        """Whether a stored calibration asked for the same thing, under today's defaults."""
        try:
            stored = parse_calibration(json.loads(request or "null"))
        except InvalidRequestError:
            return False
        return bool(json.loads(stored.model_dump_json(exclude_none=True)) == json.loads(self.request))


def _as_priced(text: str) -> dict[str, Any]:
    """Fill in today's defaults, and keep only the past fixings that are read, since 0.2.0 stored no others."""
    request = parse_request(json.loads(text))
    data = request.to_json()
    terms = request.contract
    if isinstance(terms, Swing) and terms.index_names and not terms.is_settled:
        data["contract"]["past_fixings"] = [list(terms.strikes.fixings_read(name).values) for name in terms.index_names]
    elif isinstance(terms, AverageTerms) and not terms.is_settled:
        data["contract"]["past_fixings"] = list(terms.fixings_read.values)
    # Dictionaries are equal in any order, but the order of the indices is that of `index_correlations`.
    data["order of indices"] = list(request.model.indices or ()), terms.index_names
    return data


def _result_bytes(request: Request, label: str) -> int:
    """An upper bound on the result's size in the store. Each number allows that many bytes of JSON for one part."""
    terms = request.contract
    per_date = 40  # a step and its chance of exercise
    per_date += 13 if isinstance(terms.schedule, DatedSchedule) else 0  # its date
    per_date += 44 if terms.has_volumes else 0  # its expected and its intrinsic volume
    per_date += 44 if terms.type == "storage" else 0  # and the two inventories
    per_date += 12 if request.decision else 0  # its exercise boundary
    # The bounds, the warnings and the other fixed parts take under 4,500.
    text = 4_500 + len(label) + 130 * len(request.wanted_greeks) + per_date * len(terms.exercise_steps)
    if isinstance(terms, Swing) and not terms.is_settled:
        # With `slopes`, the first index is described twice.
        months = [len(each) for each in terms.strikes.months.values()] if terms.formula else []
        text += 80 * sum(months) + (80 * max(months) + 500 * len(months) if terms.index_names else 0)
        text += 360 * (len(terms.deliveries.spans) - 1 if terms.quantities else 0)
    quotes = sum(len(smile.strikes) for smile in getattr(request.model, "smiles", ()))
    text += 130 * min(quotes, limits.MOVED_QUOTES)
    for asset in request.model.traded.values():
        if isinstance(forward := getattr(asset, "forward", None), ForwardQuotes):
            # The built curve, which an index may have twice, with its buckets' names and its warnings.
            text += 2_000 + 360 * len(forward.strip.pieces) + 180 * len(forward.quotes)
    text += 130 * len(request.model.traded)  # what each asset's Greeks are with respect to
    text += 400 if request.distribution else 0
    # Another market can draw as many warnings as the request's own. A scenario's are also repeated, once of each kind.
    markets = sum(each.model is not None for each in request.scenarios or ())
    text += 2_500 * (markets + bool(markets)) + (4_500 if request.previous else 0)
    text += 3_000 if request.decision and terms.has_volumes else 0  # the nomination
    if request.greeks or request.buckets or request.decision or request.solve or request.scenarios:
        text += 2_000 + sum(480 + len(json.dumps(each.label)) for each in request.scenarios or ())
        text += sum(230 * len(getattr(request.curve_of(name), "values", [0])) for name in request.bucketed)
        # A hedge's shares by month. A month can be in two pillars, and a curve can reach a year past the last date.
        for greek in (each for each in request.bucketed if "delta" in each.kind):
            count = len(getattr(request.curve_of(greek), "values", ()))
            text += 40 * count + (50 * 12 * int(terms.schedule.years + 2) if count else 0)
    return int(_ALLOCATOR_MARGIN * text)


def _pointers(failure: str) -> list[str]:
    return [fault["pointer"] for fault in json.loads(failure).get("errors", [])]


def upgraded(record: Record) -> Record:
    if int(record["format"]) > FORMAT:
        raise NewerFormatError(f"This record has format {record['format']}, from a later release of Snell; upgrade")
    return record


def job_document(record: Record) -> str:
    head = {
        "id": record["id"],
        "status": record["status"],
        "progress": float(record["progress"]),
        **{name: iso_time(record.get(name)) for name in ("created_at", "started_at", "finished_at")},
        "attempts": int(record["attempts"]),
        **({} if record.get("kind") == "calibration" else {"batch_id": record.get("batch_id")}),
    }
    return _with_documents(head, record, "request", "result", "error")


ROW_FIELDS = ("format", "id", "status", "label", "result", "error", "book")


def lost_row(job_id: str) -> Record:
    """A failed row that stands in for one whose record was deleted, so that the others keep their positions."""
    failure = Failure(code="record_lost", message="The record of this row was deleted from the store; send it again")
    return {"id": job_id, "status": "failed", "error": json.dumps(failure.to_json())}


def row_document(index: int, record: Record) -> str:
    head = {"index": index, "id": record["id"], "status": record["status"], **json.loads(record.get("book", "{}"))}
    if "quantity" in head:
        row = BatchRow.model_validate_json(_with_documents(head, record, "label", "result", "error"))
        head |= row.model_dump(include={"position_value", "position_greeks"})
    return _with_documents(head, record, "label", "result", "error")


BATCH_STATUS_FIELDS = ("owner", "finished_at", "was_cancelled", "total", *STATUSES)


def batch_status(record: Record) -> Status:
    running, succeeded, cancelled = (int(record.get(status, 0)) for status in ("running", "succeeded", "cancelled"))
    if "finished_at" not in record:
        return "running" if running or succeeded else "queued"
    if "was_cancelled" in record or cancelled == int(record["total"]):
        return "cancelled"
    return "succeeded" if succeeded else "failed"


def batch_document(record: Record) -> str:
    counts, total = {status: int(record.get(status, 0)) for status in STATUSES}, int(record["total"])
    head = {
        "id": record["id"],
        "status": batch_status(record),
        "progress": 1 - int(record["open"]) / total,
        "total": total,
        "counts": counts,
        "columns": json.loads(record.get("columns", "[]")),
        **{name: iso_time(record.get(name)) for name in ("created_at", "finished_at")},
    }
    return _with_documents(head, record, "errors", "warnings", *(["previous"] if "previous" in record else []))


def _with_documents(head: dict[str, Any], record: Record, *documents: str) -> str:
    """Return `head` as JSON, with the record's `documents` pasted in. Parsing them would be most of a poll's cost."""
    return json.dumps(head)[:-1] + "".join(f', "{name}": {record.get(name, "null")}' for name in documents) + "}"


def iso_time(seconds: str | float | None) -> str | None:
    if seconds is None:
        return None
    return dt.datetime.fromtimestamp(float(seconds), dt.UTC).isoformat(timespec="microseconds").replace("+00:00", "Z")
