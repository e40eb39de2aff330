import base64
import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import loadshaper as ls
from loadshaper.cli import main
from loadshaper.present.findings import Findings
from loadshaper.present.fit_report import SpikeResponse, fit_findings
from loadshaper.present.money import Money

HOSTILE = "=<script>alert(1)</script> $\\x$"


def test_the_flat_tariff_raises_the_same_revenue():
    homes = ls.generate(10)
    bills = ls.who_pays(ls.respond(homes, ls.random_price()))
    flat = ls.respond(homes, bills.attrs["flat_price"])
    assert flat.load_kw.sum() / 4 * flat.price[0] == pytest.approx(bills["bill"].sum())
    assert bills["flat_discomfort"].sum() == pytest.approx(flat.discomfort)


def test_a_neighborhood_with_no_net_energy_has_no_flat_tariff():
    homes = ls.from_table(pd.DataFrame([{"battery_kw": 5}]))
    page = ls.report_html(ls.respond(homes, ls.random_price()))
    assert "No flat tariff" in page
    assert not re.search(r">\s*nan", page)


def test_users_text_stays_text(tmp_path):
    homes = replace(ls.generate(2), home_names=(HOSTILE, "b"), appliance=np.full(12, HOSTILE))
    response = ls.respond(homes, ls.random_price())
    page = ls.report_html(response, notes=[HOSTILE])
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    addresses = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert len(addresses) == 6
    for address in addresses:
        assert address.startswith("data:")
        drawn = re.sub(rb"<!--.*?-->", b"", base64.b64decode(address.partition(",")[2]))
        assert b"<script" not in drawn
    ls.save_result(response, tmp_path)
    assert pd.read_csv(tmp_path / "bills.csv")["home"].tolist() == [f"'{HOSTILE}", "b"]


def test_results_show_in_notebooks():
    solution = ls.price(ls.generate(3), progress=False)
    assert "stop_reason" in solution._repr_html_()
    assert solution.to_frame().loc["23:45", "price"] == solution.price[-1]
    assert solution.history_frame()["best"].iloc[-1] == solution.objective


@pytest.mark.parametrize("command", ["price", "roll --days 1 --reprice-minutes 1440"])
def test_the_terminal_and_the_report_open_with_the_same_finding(command, tmp_path, capsys):
    options = "--homes 10 --step-minutes 60 --today 0.25 --cost 0.2 --limit-kw 35 --currency eur"
    assert main([*command.split(), *options.split(), "--out", str(tmp_path)]) == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    printed, page = capsys.readouterr().out, (tmp_path / "report.html").read_text("utf-8")
    opening, technical = page.split("<h2>")[0], page.split("<h2>")[-1]
    cut = 1 - summary["peak_kw"] / summary["desired_peak_kw"]
    outdoor_c = pd.read_csv(tmp_path / "load.csv")["outdoor_c"]
    for text in (printed, opening):
        assert f"the peak load falls by {cut:.0%}" in text and "limit of 35 kW is kept" in text
        assert f"{summary['cost']:.2f} EUR" in text and f"{outdoor_c.mean():.1f} °C" in text
    assert "objective" not in opening and "The objective is" in technical
    assert "now pay 0.25 EUR per kWh" in page


def test_no_percentage_is_taken_of_a_negative_cost_and_a_miss_is_named():
    response = ls.respond(ls.generate(3), 1.0, cost=-0.1, limit_kw=1, export_limit_kw=0)
    _, limit, cost = Findings(response, Money()).headline()
    assert f"MISSED, by up to {response.peak_kw - 1:.4g} kW" in limit
    assert "rises from -" in cost and "%" not in cost


def test_the_fit_report_recovers_a_known_elasticity():
    price, noise, outdoor_c = np.random.default_rng(0).uniform(0.1, 1, (3, 24 * 30))
    columns = {"load_kw": 50 * price**-0.2 + noise, "price": price, "outdoor_c": outdoor_c}
    fit = ls.fit(pd.DataFrame(columns, pd.date_range("2024-01-01", periods=720, freq="h")))
    response = SpikeResponse.of(fit)
    assert response.elasticity == pytest.approx(-0.2, abs=0.02)
    assert f"falls by {-response.load_change:.0%}" in fit_findings(fit)[0]
