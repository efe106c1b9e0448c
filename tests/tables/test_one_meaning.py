"""One table, with labels, gaps and odd types, gives one result from whatever carries it."""

import json

import numpy as np
import pandas as pd
import polars
import pyarrow
import pyreadstat
import pytest
import xlwt

from tests.processes import run_r
from tests.trials import analyse, figures

OPTIONS = {"covariates": ["x", "dose", "smoker"], "where": ["flag!=LOCF", "day>=2020-01-05"]}
OPTIONS |= {"target": "日本", "missing_codes": [999], "folds": 3}
LEVELS = {1: "high", 2: "low", 3: "mid"}


def drawn(seed):
    random, n = np.random.default_rng(seed), 240

    def gappy(values):
        return pd.Series(values).mask(random.random(n) < 0.03)

    columns = {
        "y": gappy(random.normal(size=n).round(3)).mask(random.random(n) < 0.02, 999),
        "a": gappy(random.choice(["Placebo", "None"], n)),
        "region": gappy(random.choice(["日本", "NA", "Zürich"], n)),
        "x": gappy(random.integers(0, 40, n) / 4),
        "dose": gappy(random.choice(list(LEVELS.values()), n)),
        "smoker": gappy(random.integers(0, 2, n)),
        "flag": pd.Series(random.choice(["LOCF", "x"], n, p=[0.1, 0.9])).replace({"x": None}),
        "day": gappy(pd.Timestamp("2020-01-01") + pd.to_timedelta(random.integers(0, 60, n), "D")),
    }
    return pd.DataFrame(columns)


def files(table, folder):
    text = table.assign(day=table["day"].dt.strftime("%Y-%m-%d"))
    rows = text.astype(object).where(text.notna(), None).to_numpy().tolist()
    for name, marks in {"csv": ",.", "csv.gz": ";,", "csv.zip": ",.", "tsv": "\t."}.items():
        text.to_csv(folder / f"t.{name}", sep=marks[0], decimal=marks[1], index=False)
    text.to_csv(folder / "sas.csv", index=False, na_rep=".A")
    table.to_excel(folder / "t.xlsx", index=False)
    table.to_parquet(folder / "t.parquet")
    sheet = (book := xlwt.Workbook()).add_sheet("data")
    for number, row in enumerate([list(text), *rows]):
        for place, cell in enumerate(row):
            sheet.write(number, place, cell)
    book.save(folder / "t.xls")
    about = {"records": len(rows), "columns": [{"name": name} for name in text]}
    (folder / "t.json").write_text(json.dumps(about | {"rows": rows}, indent=1))
    (folder / "t.ndjson").write_text("\n".join(map(json.dumps, [about, *rows])))
    dated = table.assign(day=[None if pd.isna(day) else day.date() for day in table["day"]])
    dated = dated.fillna(dict.fromkeys(["a", "region", "dose", "flag"], ""))
    pyreadstat.write_xport(dated, str(folder / "t.xpt"))
    coded = dated.assign(dose=dated["dose"].map({x: code for code, x in LEVELS.items()}))
    pyreadstat.write_sav(coded, str(folder / "t.sav"), variable_value_labels={"dose": LEVELS})
    pyreadstat.write_dta(coded, str(folder / "t.dta"), variable_value_labels={"dose": LEVELS})
    code = """d <- read.csv("t.csv", na.strings = "", encoding = "UTF-8"); d$day <- as.Date(d$day)
        d$a <- factor(d$a); levels <- c(high = 1, low = 2, mid = 3)
        d$dose <- structure(unname(levels[d$dose]), labels = levels, class = "haven_labelled")
        d$y <- structure(d$y, na_values = 999); saveRDS(d, "t.rds"); save(d, file = "t.rda")"""
    run_r(code, folder)
    return [path for path in folder.iterdir() if path.suffix != ".R"]


def frames(table):
    yield table.convert_dtypes()
    yield table.convert_dtypes(dtype_backend="pyarrow")
    yield table.astype(object)
    yield table.astype({"y": ">f8", "x": "float32", "dose": "category", "smoker": "boolean"})
    yield table.assign(region=table["region"].str.encode("utf-8"), x=table["x"].astype(str))
    yield pyarrow.Table.from_pandas(table)
    yield polars.from_pandas(table)
    yield polars.from_pandas(table).lazy()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_every_carrier_gives_one_result(seed, tmp_path):
    table = drawn(seed)
    chosen = table.query("flag != 'LOCF' and day >= '2020-01-05' and y != 999")
    clean = chosen.drop(columns="flag").dropna()
    expected = figures(analyse(clean, **OPTIONS | {"where": None, "missing_codes": None}))
    carriers = [*files(table, tmp_path), *frames(table)]
    assert len(carriers) == 23
    for number, data in enumerate(carriers):
        found = figures(analyse(data, **OPTIONS))
        np.testing.assert_allclose(found, expected, atol=1e-9, err_msg=f"carrier {number}")
