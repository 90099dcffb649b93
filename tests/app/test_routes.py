import httpx
import pytest

from app.schemas import chains, responses, risk
from app.schemas.examples import EXAMPLES
from pricing.analytics.boundary_cache import BOUNDARIES
from pricing.engines.registry import METHODS

PUT = {"type": "put", "spot": 100, "strike": 100, "expiry": 1, "rate": 0.1, "volatility": 0.3}
TRUE_PRICE = 8.337685  # AitSahlia and Carr, Table 1


def answer(client, path, **changes):
    response = client.post(path, json=PUT | changes)
    assert response.status_code == 200, response.text
    return response.json()


def test_price_answers_with_its_parts_and_its_method(client):
    body = answer(client, "/price")
    assert body["price"] == pytest.approx(TRUE_PRICE, abs=1e-5)
    assert body["early_exercise_premium"] == body["price"] - body["european_price"]
    assert (body["method"], body["settings"], body["warnings"]) == ("spectral", {"accuracy": "standard"}, [])


@pytest.mark.parametrize(("path", "example"), [(path, one) for path, all_ in EXAMPLES.items() for one in all_.values()])
def test_every_example_runs_and_answers_as_documented(client, path, example):
    response = client.post(path, json=example)
    assert response.status_code == 200
    documented = client.get("/openapi.json").json()["paths"][path]["post"]["responses"]["200"]
    name = documented["content"]["application/json"]["schema"]["$ref"].rpartition("/")[2]
    model = (vars(responses) | vars(chains) | vars(risk))[name]
    # Optional fields, such as vanna, are left out unless asked for.
    assert model.model_validate(response.json()).model_dump(exclude_unset=True) == response.json()
    assert '"error":{' not in response.text


def test_every_field_of_a_request_is_described(client):
    schemas = client.get("/openapi.json").json()["components"]["schemas"]
    fields = [
        field for name, schema in schemas.items() if name.endswith("Request") for field in schema["properties"].values()
    ]
    assert len(fields) > 80
    assert all(field["description"] for field in fields)


def test_a_query_gives_the_same_body_as_a_post(client):
    dated = PUT | {"valuation_date": "2027-01-15T10:00:00+01:00", "expiry": "2027-03-19T16:00:00Z"}
    posted = client.post("/greeks", json=dated | {"method": "geske_johnson", "settings": {"dates": [1, 2]}})
    query = "&".join(f"{name}={value}" for name, value in dated.items())  # With its + unescaped.
    assert client.get(f"/greeks?{query}&method=geske_johnson&settings.dates=1,2").content == posted.content


def test_the_cache_shows_in_headers_and_not_in_the_body(client):
    BOUNDARIES.clear()
    first, again = (client.post("/price", json=PUT) for _ in range(2))
    others = [client.post(path, json=PUT | {"strike": 90}) for path in ("/greeks", "/boundary")]
    assert first.content == again.content
    assert [one.headers["x-boundary-cache"] for one in (first, again, *others)] == ["miss", "hit", "hit", "hit"]
    assert len({one.headers["x-boundary-key"] for one in (first, *others)}) == 1


def test_another_process_gives_the_same_body_and_key(client, server):
    here, there = client.post("/greeks", json=PUT), httpx.post(f"{server.url}/greeks", json=PUT)
    assert (here.content, here.headers["x-boundary-key"]) == (there.content, there.headers["x-boundary-key"])


@pytest.mark.parametrize(
    ("dates", "years"),
    [
        ({"valuation_date": "2027-01-15", "expiry": "2027-03-19"}, 63 / 365),
        ({"valuation_date": "2027-01-15", "expiry": "2027-03-19", "day_count": "act/360"}, 63 / 360),
        ({"valuation_date": "2027-03-19T15:00:00Z", "expiry": "2027-03-19T16:00:00-04:00"}, 5 / 24 / 365),
    ],
)
def test_dates_become_years(client, dates, years):
    assert answer(client, "/price", **dates) == answer(client, "/price", expiry=years)


def test_dividends_outside_the_options_life_do_not_count(client):
    dividends = [{"time": "2027-01-15", "amount": 4}, {"time": "2028-06-01", "amount": 4}]
    assert answer(client, "/price", valuation_date="2027-01-15", dividends=dividends) == answer(client, "/price")


def test_expiry_day_is_the_payoff_and_says_how_to_price_the_hours(client):
    body = answer(client, "/price", spot=97, valuation_date="2027-03-19", expiry="2027-03-19")
    assert (body["price"], body["warnings"][0]["code"]) == (3, "expires_today")


def test_a_number_that_looks_like_a_percentage_is_priced_with_a_warning(client):
    warnings = answer(client, "/price", volatility=4, rate=0.6)["warnings"]
    assert [warning["message"].split()[0] for warning in warnings] == ["volatility", "rate"]


def test_boundary_needs_no_spot_and_is_denser_near_expiry(client):
    body = answer(client, "/boundary", spot=None)
    times = body["times_to_expiry"]
    assert len(times) == len(body["critical_prices"]) == len(body["second_critical_prices"]) == 50
    assert times[1] - times[0] < times[-1] - times[-2]
    assert body["perpetual_critical_price"] == pytest.approx(100 * 0.2 / (0.2 + 0.09))


def test_boundary_takes_the_ex_date_itself(client):
    dividends = [{"time": "2027-01-16", "amount": 3}]
    terms = {"type": "call", "valuation_date": "2027-01-15", "expiry": "2027-02-19", "dividends": dividends}
    tonight, afterwards = answer(client, "/boundary", **terms, times_to_expiry=["2027-01-16", "2027-01-17"])[
        "critical_prices"
    ]
    held = answer(client, "/price", type="call", spot=tonight - 3, expiry=34 / 365, style="european")["price"]
    assert (held, afterwards) == (pytest.approx(tonight - 100, abs=5e-3), None)


@pytest.mark.parametrize("name", [name for name, method in METHODS.items() if "american" in method.styles])
def test_every_american_method_works_on_every_route_it_claims(client, name):
    terms = {"method": name, "expiry": 0.1, "rate": 0.05}
    reference, greeks = answer(client, "/greeks", **terms | {"method": "auto"}), answer(client, "/greeks", **terms)
    assert greeks["price"] == answer(client, "/price", **terms)["price"] == pytest.approx(reference["price"], abs=0.05)
    for greek in ("delta", "gamma", "vega", "theta"):
        assert greeks[greek] == pytest.approx(reference[greek], rel=0.05)
    status = client.post("/boundary", json=PUT | terms).status_code
    assert status == (200 if client.get(f"/methods/{name}").json()["boundary"] else 422)


def test_methods_lists_the_registry_with_measurements(client):
    listed = client.get("/methods").json()["methods"]
    assert [method["name"] for method in listed] == list(METHODS)
    assert all(method["measured_error"]["contracts"] and method["relative_cost"] > 0 for method in listed)
    assert client.get("/methods/binomial").json()["settings_schema"]["properties"]["variant"]["default"] == "bbsr"
