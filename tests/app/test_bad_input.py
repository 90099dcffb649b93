import json

import pytest

PUT = {"type": "put", "spot": 100, "strike": 100, "expiry": 1, "rate": 0.05, "volatility": 0.2}
SINGLE = ["/price", "/greeks", "/boundary", "/compare", "/policy-value", "/implied-volatility"]
BATCH = ["/price/batch", "/greeks/batch", "/implied-volatility/batch"]


def problem(response, status):
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    body = response.json()
    assert body["status"] == status
    assert body["title"]
    assert body["detail"]
    assert len(response.content) < 10_000
    return body


@pytest.mark.parametrize(
    ("change", "code", "field", "mend"),
    [
        ({"volatility": 25}, "invalid_request", "volatility", "0.25"),
        ({"rate": 5}, "invalid_request", "rate", "decimal"),
        ({"rate": [{"time": 1, "rate": 5}]}, "invalid_request", "rate.0.rate", "decimal"),
        ({"strike": 0}, "invalid_request", "strike", "above zero"),
        ({"spot": "100"}, "invalid_request", "spot", "without quotes"),
        ({"spot": True}, "invalid_request", "spot", "above zero"),
        ({"spot": float("nan")}, "invalid_request", "spot", "above zero"),
        ({"spot": 10**400}, "invalid_request", "spot", "above zero"),
        ({"expiry": float("inf")}, "invalid_request", "expiry", "years"),
        ({"expiry": -1}, "invalid_request", "expiry", "0 to 100"),
        ({"type": "\ud800"}, "invalid_request", "type", "'put' or 'call'"),
        ({"dividend_yeild": 0.02}, "invalid_request", "dividend_yeild", "'dividend_yield'"),
        ({"sigma": 0.2}, "invalid_request", "sigma", "'volatility'"),
        ({"dividends": [{"time": 0.5, "amout": 1}]}, "invalid_request", "dividends.0.amout", "'amount'"),
        ({"dividend_yield": 0, "cost_of_carry": 0}, "invalid_request", "cost_of_carry", "only one"),
        ({"method": "binomal"}, "invalid_request", "method", "'binomial'"),
        ({"method": "quadratic", "settings": {"steps": 10}}, "invalid_request", "settings.steps", "remove"),
        ({"expiry": "2027-06-18"}, "invalid_request", "valuation_date", "add it"),
        ({"expiry": "2027-02-30", "valuation_date": "2027-01-15"}, "invalid_request", "expiry", "calendar"),
        ({"expiry": "2027-01-14", "valuation_date": "2027-01-15"}, "invalid_request", "expiry", "expired"),
        ({"expiry": "2027-06-18T16:00", "valuation_date": "2027-01-15"}, "invalid_request", "expiry", "UTC offset"),
        ({"expiry": "2027-06-18T16:00Z", "valuation_date": "2027-01-15"}, "invalid_request", "expiry", "mixes"),
        ({"method": "binomial", "settings": {"steps": 10**9}}, "too_much_work", "settings.steps", "limit"),
        (
            {"method": "luba", "dividends": [{"time": 0.5, "amount": 1}]},
            "unsupported_contract",
            "dividends",
            "finite_difference",
        ),
    ],
)
def test_a_bad_field_is_named_with_its_mend(client, change, code, field, mend):
    body = problem(client.post("/price", content=json.dumps(PUT | change)), 422)
    assert (body["code"], body["errors"][0]["field"]) == (code, field)
    assert mend in body["errors"][0]["message"]


def test_all_missing_fields_are_listed_at_once(client):
    faults = problem(client.post("/price", json={"type": "put", "expiry": 1}), 422)["errors"]
    assert [fault["field"] for fault in faults] == ["spot", "strike", "rate", "volatility"]


@pytest.mark.parametrize("path", SINGLE + BATCH)
@pytest.mark.parametrize(
    ("body", "status"),
    [
        (b"", 400),
        (b'{"type": "put", ', 400),
        (b"[" * 100_000, 400),
        (b'{"a":' * 500 + b"1" + b"}" * 500, 422),
        (b'{"spot": ' + b"9" * 10_000 + b"}", 400),
        (b'{"type": "\xe9"}', 400),
        (b'{"\\ud800": 1}', 422),
        (b'{"' + b"x" * 100_000 + b'": 1}', 422),
        (json.dumps({f"field{n}": n for n in range(5000)}).encode(), 422),
        (b"[1, 2]", 422),
        (b"null", 422),
    ],
    ids=range(11),
)
def test_a_hostile_body_gets_a_short_problem(client, path, body, status):
    problem(client.post(path, content=body, headers={"content-type": "application/json"}), status)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("headers", [{}, {"content-type": "application/x-www-form-urlencoded"}])
def test_json_is_read_whatever_its_encoding_and_declared_type(client, encoding, headers):
    response = client.post("/price", content=json.dumps(PUT).encode(encoding), headers=headers)
    assert response.content == client.post("/price", json=PUT).content


def test_nothing_is_dropped_silently(client):
    twice = json.dumps(PUT)[:-1] + ', "spot" : 90}'
    assert problem(client.post("/price", content=twice), 422)["errors"][0]["field"] == "spot"
    assert (
        problem(client.post("/price/batch", content=f'{{"options": [{twice}]}}'), 422)["errors"][0]["field"] == "spot"
    )
    assert problem(client.get("/price", params=[*PUT.items(), ("spot", 90)]), 422)["errors"][0]["field"] == "spot"
    assert problem(client.post("/price?dividend_yield=0.02", json=PUT), 422)["errors"][0]["field"] == "query"


def test_an_oversized_body_is_refused_with_or_without_a_length(client):
    assert problem(client.post("/price", content=b" " * 2**21), 413)["code"] == "too_large"
    assert problem(client.post("/price", content=iter([b" " * 2**20] * 2)), 413)["code"] == "too_large"


def test_unknown_routes_and_verbs(client):
    assert problem(client.get("/nowhere"), 404)["code"] == "not_found"
    assert "'binomial'" in problem(client.get("/methods/binomal"), 404)["detail"]
    refused = client.put("/price")
    assert problem(refused, 405)["code"] == "method_not_allowed"
    assert refused.headers["allow"] == "POST, GET"
