import io
import json
from pathlib import Path

import pytest
from fastapi.testclient import TestClient
from python_calamine import CalamineWorkbook

from app.cli import main
from app.config import Settings
from app.main import create_app
from app.schemas.examples import EXAMPLES
from app.schemas.risk import RiskAnswer
from pricing.tables.formats.kinds import Format

FILE, MARKETS = (Path(__file__).parents[2] / "examples" / name for name in ("positions.csv", "markets.json"))
(REQUEST,) = EXAMPLES["/risk"].values()


def upload(client, accept="application/json"):
    files = {"file": FILE.read_bytes(), "markets": MARKETS.read_bytes()}
    form = {"rate": "0.04", "scenarios": json.dumps({"spot": [-0.1, 0.1], "days": [0, 7]})}
    return client.post("/risk", files=files, data=form, headers={"accept": accept})


def test_the_example_is_answered_as_documented(client):
    answer = upload(client).json()
    assert RiskAnswer.model_validate(answer).model_dump(exclude_unset=True) == answer
    # The file's own total.
    assert (answer["total"]["value"] + answer["total"]["cash"], answer["warnings"]) == (pytest.approx(58743), [])
    assert {name: [own["position"] for own in items] for name, items in answer["tonight"].items()} == {
        "exercise": [3],
        "assignment": [1],
        "pin": [6],
    }


def test_a_workbook_has_four_sheets(client):
    book = CalamineWorkbook.from_filelike(io.BytesIO(upload(client, Format.EXCEL.value).content))
    assert book.sheet_names == ["positions", "sums", "scenarios", "tonight"]
    positions, sums, scenarios, tonight = (book.get_sheet_by_name(name).to_python() for name in book.sheet_names)
    assert (len(positions), [row[0] for row in sums[1:]], len(tonight)) == (11, ["total", "XYZ", "ABC"], 4)
    assert scenarios[0][-2:] == ["spot -10%", "spot +10%"]
    assert scenarios[2][-2:] == upload(client).json()["total"]["pnl"][1][0]


def test_the_command_prints_a_table_by_underlying(capfd):
    assert main(["risk", str(FILE), "--markets", str(MARKETS), "--set", "rate=0.04"]) == 0
    out, err = capfd.readouterr()
    assert [line.split()[:3] for line in err.splitlines() if line.startswith("XYZ")] == [["XYZ", "100.00", "50,459"]]
    assert ("an estimate" in err, json.loads(out)["total"]["cash"]) == (True, 25000)


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"scenarios": {"spot": [-15, 15]}}, "scenarios.spot.0"),
        ({"scenarios": {"days": []}}, "scenarios.days"),
        ({"scenarios": {"sticky": "moneyness"}}, "scenarios.sticky"),
        ({"markets": {"XYZ": {"spto": 1}}}, "markets.XYZ.spto"),
        ({"markets": {"XYZ": {"margin_range": [15, -15]}}}, "markets.XYZ.margin_range"),
        ({"defaults": {"valuation_date": "2027-03-18"}}, "rate"),
        ({"defaults": {"rate": 0.04}}, "valuation_date"),
        ({"positions": {}}, "positions"),
    ],
)
def test_a_bad_request_names_its_field(client, change, field):
    response = client.post("/risk", json=REQUEST | change)
    assert (response.status_code, response.json()["errors"][0]["field"]) == (422, field)


def test_rows_times_scenarios_have_a_limit():
    response = TestClient(create_app(Settings(max_scenario_values=35))).post("/risk", json=REQUEST)
    assert (response.status_code, "36 values" in response.json()["detail"]) == (413, True)


def test_no_position_reaches_a_log_or_a_metric(server):
    secret = json.dumps(REQUEST).replace("XYZ", "HUSH").replace('"stock"', '"HUSH"')
    assert server.send("/risk?underlying=HUSH", secret.encode())[0] == 200
    metrics = server.send("/metrics")[1].decode()
    assert ("/risk" in metrics, "HUSH" in metrics + server.log.read_text()) == (True, False)
