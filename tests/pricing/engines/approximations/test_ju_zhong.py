import pytest

import pricing

METHOD = {"method": "ju_zhong"}


# Ju and Zhong (1999), Exhibits 3 and 6, as QuantLib's tests quote them.
@pytest.mark.parametrize(
    ("volatility", "months", "printed"),
    [(0.2, 7, [0.433, 1.984, 5.260]), (0.3, 1, [0.078, 1.309, 5.059]), (0.4, 4, [1.344, 3.381, 6.501])],
)
def test_reproduces_the_papers_short_puts(volatility, months, printed):
    terms = {"spot": 40, "strike": [35, 40, 45], "expiry": months / 12, "rate": 0.0488, "volatility": volatility}
    assert pricing.price(type="put", **terms, **METHOD).price == pytest.approx(printed, abs=1e-3)


@pytest.mark.parametrize(
    ("rate", "dividend_yield", "volatility", "printed"),
    [
        (0.03, 0.07, 0.2, [2.605, 5.182, 9.065, 14.430, 21.398]),
        (0.0, 0.07, 0.3, [5.552, 8.868, 13.158, 18.458, 24.786]),
        (0.07, 0.03, 0.3, [12.177, 17.411, 23.402, 30.028, 37.177]),
    ],
)
def test_reproduces_the_papers_long_calls(rate, dividend_yield, volatility, printed):
    market = {"rate": rate, "dividend_yield": dividend_yield, "volatility": volatility}
    prices = pricing.price(type="call", spot=[80, 90, 100, 110, 120], strike=100, expiry=3, **market, **METHOD).price
    assert prices == pytest.approx(printed, abs=1e-3)


def test_warns_near_the_pole_of_its_correction_and_refuses_past_it():
    terms = {"type": "put", "strike": 100, "spot": 90, "expiry": 0.1, "volatility": 0.3}
    assert [warning.code for warning in pricing.price(**terms, rate=0.01, **METHOD).warnings] == ["large_correction"]
    with pytest.raises(pricing.UnsupportedContract, match=r"pole.*spectral"):
        pricing.price(**terms, rate=0.001, **METHOD)
