import base64
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import loadshaper as ls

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
