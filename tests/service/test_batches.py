import csv
import io

import pytest

import snell
from benchmarks.server import until
from tests.cases import ENDLESS, QUICK, ROOT, request


def submit(server, requests, wait=0):
    return server.http.post(f"/v1/batches?wait={wait}", json={"requests": requests})


def csv_rows(server, batch):
    response = server.http.get(f"/v1/batches/{batch['id']}/results?format=csv")
    assert response.headers["Content-Type"] == "text/csv; charset=utf-8"
    return list(csv.DictReader(io.StringIO(response.content.decode("utf-8-sig"), newline="")))


def test_results_come_in_order_and_an_invalid_row_fails_alone(server):
    requests = [QUICK | {"label": f"row {n}", "model": QUICK["model"] | {"spot": 100 + n}} for n in range(12)]
    requests[4] = request(window=99) | {"label": "row 4"}
    batch = submit(server, requests, wait=60).json()
    assert (batch["status"], batch["counts"]["succeeded"], batch["counts"]["failed"]) == ("succeeded", 11, 1)
    assert [(fault["row"], fault["pointer"]) for fault in batch["errors"]] == [(5, "/requests/4/contract/window")]

    rows, cursor = [], "0"
    while cursor is not None:
        page = server.http.get(f"/v1/batches/{batch['id']}/results?limit=5&cursor={cursor}").json()
        rows, cursor = rows + page["items"], page["next_cursor"]
    assert [(row["index"], row["label"]) for row in rows] == [(n, f"row {n}") for n in range(12)]
    assert rows[4]["error"]["code"] == "invalid_request"
    assert rows[7]["result"]["price"] == snell.price(requests[7]).price
    assert [row["price"] and float(row["price"]) for row in csv_rows(server, batch)] == [
        row["result"]["price"] if row["result"] else "" for row in rows
    ]


@pytest.mark.parametrize(
    ("body", "advice"),
    [
        ({"requests": []}, "no trades"),
        ({"requests": [{}]}, "required"),
        ({"requests": [QUICK], "priority": 1}, "Unknown field"),
        ({"requests": [{}] * 20_001}, "20,000 rows"),
        ({"requests": 3}, "list of requests"),
    ],
)
def test_a_batch_with_nothing_to_price_is_refused(server, body, advice):
    response = server.http.post("/v1/batches", json=body)
    assert response.status_code == 422
    assert advice in response.json()["detail"]


def test_a_desk_and_a_small_batch_overtake_ten_thousand_rows(server):
    big = submit(server, [QUICK] * 10_000)
    assert (big.status_code, big.json()["total"]) == (202, 10_000)
    path = big.headers["Location"]
    until(lambda: server.http.get(path).json()["counts"]["succeeded"] > 0)
    assert server.price(QUICK)["price"] > 0
    assert submit(server, [QUICK] * 3, wait=60).json()["status"] == "succeeded"
    assert server.http.get(path).json()["counts"]["queued"] > 9_000

    cancelled = server.http.delete(path).json()
    counts = cancelled["counts"]
    assert (cancelled["status"], counts["succeeded"] + counts["cancelled"]) == ("cancelled", 10_000)
    rows = csv_rows(server, cancelled)
    assert [int(row["index"]) for row in rows] == list(range(10_000))
    assert sum(row["price"] != "" for row in rows) == counts["succeeded"]


def test_a_batch_spreads_over_all_workers(server):
    path = submit(server, [ENDLESS] * 3).headers["Location"]
    assert until(lambda: server.http.get(path).json()["counts"]["running"] == 2)
    assert "Retry-After" in server.http.get(f"{path}/results").headers
    assert server.http.delete(path).json()["counts"]["cancelled"] == 3


def test_a_csv_book_with_an_idempotency_key(server):
    book = (ROOT / "examples/book.csv").read_text().encode("cp1252")
    headers = {"Content-Type": "text/csv; charset=cp1252", "Idempotency-Key": "book"}
    first, again = (server.http.post("/v1/batches?wait=60", content=book, headers=headers).json() for _ in range(2))
    assert first == again
    assert (first["counts"]["succeeded"], first["warnings"]) == (5, [])
    rows = csv_rows(server, first)
    assert rows[1]["label"] == "Zürich lagged"
    assert float(rows[3]["delta"]) == pytest.approx(-0.696, abs=0.005)
