"""The charts and the comparison hold the service's own numbers."""

import pytest
from playwright.sync_api import expect


def drawn(trace):
    return [value for value in trace["y"] if value is not None]


def test_boundary_with_overlays(bench):
    bench.expected_statuses = {422}
    bench.open(dividend_yield="1")
    bench.page.get_by_text("Overlay methods").click()
    for method in ("quadratic", "johnson"):
        bench.page.get_by_role("checkbox", name=method, exact=True).check()
    bench.settle()
    traces, layout = bench.chart("boundary")
    for method in ("spectral", "quadratic"):
        answer = bench.api("/boundary", dividend_yield=0.01, method=method)
        assert drawn(traces[method]) == answer["critical_prices"]
        assert traces[method]["x"][:-1] == [1 - left for left in answer["times_to_expiry"]]
    assert min(traces["Exercise region"]["y"]) == 0
    assert layout["shapes"][0]["y0"] == 100
    assert "johnson is not drawn" in bench.text("#boundary .error")


def test_two_edges_ex_dates_and_no_boundary(bench):
    bench.open(rate="-1", dividend_yield="-4", volatility="10")
    traces, _ = bench.chart("boundary")
    far = bench.api("/boundary", rate=-0.01, dividend_yield=-0.04, volatility=0.1)["second_critical_prices"]
    assert drawn(traces["far edge"]) == far
    assert min(traces["Exercise region"]["y"]) == min(far)

    dates = {"type": "call", "valuation_date": "2027-01-15", "expiry": "2027-12-17"}
    bench.follow(ex_date="2027-09-15", amount="3", **dates)
    traces, layout = bench.chart("boundary")
    answer = bench.api("/boundary", dividends=[{"time": "2027-09-15", "amount": 3}], **dates)
    (ex_date,) = answer["details"]["ex_dates"]
    assert drawn(traces[answer["method"]]) == [pytest.approx(ex_date["critical_price_before"])]
    assert traces[answer["method"]]["x"][0] == layout["shapes"][1]["x0"] == "2027-09-15 00:00"
    assert f"on 2027-09-15, exercise pays at or above {ex_date['critical_price_before']:.2f}" in bench.text("#outlook")

    bench.enter(style="european")
    expect(bench.page.locator("#boundary svg")).to_have_count(0)
    assert "no boundary" in bench.text("#boundary .note")
    assert bench.text("#outlook") == ""


def test_value_against_spot(bench):
    bench.open()
    traces, _ = bench.chart("value")
    for index in (0, 17, -1):
        answer = bench.api("/price", spot=traces["American"]["x"][index])
        for name, field in {"American": "price", "European": "european_price", "Payoff": "intrinsic_value"}.items():
            assert traces[name]["y"][index] == pytest.approx(answer[field], abs=1e-9)


def test_comparison_sorts_and_goes_when_the_contract_changes(bench):
    # Few methods take a European, which spares a new machine from compiling them all.
    bench.open(style="european")
    bench.page.get_by_role("button", name="Compare methods").click()
    bench.settle()
    results = bench.api("/compare", style="european")["results"]
    prices = {row["method"]: "–" if row["price"] is None else f"{row['price']:.6f}" for row in results}
    assert {row[0]: row[1] for row in bench.rows("compare")} == prices
    errors = [abs(float(row[2])) for row in bench.rows("compare") if row[2] != "–"]
    assert errors == sorted(errors)
    for is_reversed in (False, True):
        bench.page.get_by_role("button", name="Price").press("Enter")
        shown = [row[1] for row in bench.rows("compare")]
        assert shown[: len(errors)] == sorted(shown[: len(errors)], key=float, reverse=is_reversed)

    traces, layout = bench.chart("compare")
    assert layout["xaxis"]["type"] == layout["yaxis"]["type"] == "log"
    assert traces[None]["y"] == [abs(row["error"]) for row in results if row["error"]]
    bench.enter(spot="101")
    assert bench.rows("compare") == []
