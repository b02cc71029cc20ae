"""Which column is what, in files and in frames."""

from datetime import date

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from jbf.errors import JbfError

PANEL = {"b": ("2020-01-01", [1, 2, 3]), "a": ("2020-01-01", [4, 5, 6])}


def long(header, row):
    lines = (
        row.format(id=key, year=2020 + at, y=y, n=10 * y)
        for key, (_, values) in PANEL.items()
        for at, y in enumerate(values)
    )
    return "\n".join([header, *lines])


@pytest.mark.parametrize(
    "text",
    [
        long("unique_id,ds,y,price", "{id},{year},{y},{n}"),
        long("Sales,Year,Shop", "{y},{year},{id}"),
        long("what,when,how many", "{id},{year},{y}"),
        long("unit,firm,code,year,y,remark", "kg,{id},{id}{id},{year},{y},no. {n}"),
        long("", "{id},{year}-01-01,{y}"),
        "firm,2020,2021,2022\nb,1,2,3\na,4,5,6",
        "firm,2022,2021,2020,Total\nb,3,2,1,6\na,6,5,4,15\n\nSource: books",
        ",Jan 2020,Jan 2021,Jan 2022\nb,1,2,3\na,4,5,6",
        "firm,2020 [YR2020],2021 [YR2021],2022 [YR2022]\nb,1,2,3\na,4,5,6",
        "firm,X2020,X2021,X2022\nb,1,2,3\na,4,5,6",
        "firm,2020,2021 (p),2022E\nb,1,2,3\na,4,5,6",
        "firm,FY20,FY21,FY22\nb,1,2,3\na,4,5,6",
        "firm,01.2020,01.2021,01.2022\nb,1,2,3\na,4,5,6",
        "firm,Sales 2020,Sales 2021,Sales 2022\nb,1,2,3\na,4,5,6",
        "TIME,2020-01,2021-01,2022-01\nGEO (Labels),,,\nb,1,2,3\na,4,5,6",
        "date,firm,y\n2020-01,b,1\n,a,4\n2021-01,b,2\n,a,5\n2022-01,b,3\n,a,6",
        long("LAST UPDATE,geo,TIME_PERIOD,OBS_VALUE,DECIMALS", "30/01/24 11:00,{id},{year},{y},2"),
        long("Area,Element Code,Year Code,Year,Value", "{id},5510,{year},{year},{y}"),
        long("firm,launch date,month,y", "{id},2010-01-15,{year}01,{y}"),
        "firm,43831,44197,44562\nb,1,2,3\na,4,5,6",
    ],
)
def test_one_sensible_reading_needs_no_option(text, read, contents):
    panel = read(text)
    assert contents(panel) == PANEL and list(contents(panel)) == ["b", "a"]


def test_a_column_for_each_series(read, contents):
    text = "year,b,a\n2020,1,4\n2021,2,5\n2022,3,6\n"
    with pytest.raises(JbfError, match=r"2 columns hold numbers: b, a\. Pass --target.*--wide"):
        read(text)
    assert contents(read(text, wide=True)) == contents(read(text, target=["b", "a"])) == PANEL
    assert list(contents(read(text.replace("b,a", "2001,2002"), wide=True))) == ["2001", "2002"]
    assert read(text, target="a").layout.single
    with pytest.raises(JbfError, match=r"no column 'yaer' for --time\. Did you mean year"):
        read(text, time="yaer")


def test_years_across_with_titles_and_empty_series(read, contents):
    text = (
        '"Source","Indicators",\n\n"Updated","2018-01-25",\n\n'
        '"Name","Code","Indicator","2015","2016","2017",\n'
        '"Aland","ALA","Rate, per 1,000","","","",\n'
        '"Bland","BLA","Rate, per 1,000","2.5","2","",\n"Cland","CLA","Rate, per 1,000","","","",\n'
    )
    assert contents(read(text)) == {
        "Aland": ("2015-01-01", [None] * 3),
        "Bland": ("2015-01-01", [2.5, 2, None]),
        "Cland": ("2015-01-01", [None] * 3),
    }


@pytest.mark.parametrize(
    "text",
    [
        "Year,Q1,Q2,Q3,Q4,Annual\n2020,1,2,3,4,10\n2021,5,6,7,8,26\n",
        "Quarter,2020,2021\nQ1,1,5\nQ2,2,6\nQ3,3,7\nQ4,4,8\n",
        "Quarter,2020,2021\n1,1,5\n2,2,6\n3,3,7\n4,4,8\n",
        "Year,Period,y\n" + "".join(f"{2020 + at // 4},{at % 4 + 1},{at + 1}\n" for at in range(8)),
        ",2020,,,,2021,,,\n,Q1,Q2,Q3,Q4,Q1,Q2,Q3,Q4\nSales,1,2,3,4,5,6,7,8\n",
    ],
)
def test_years_against_their_parts(text, read, contents):
    assert list(contents(read(text)).values()) == [("2020-01-01", [1, 2, 3, 4, 5, 6, 7, 8])]


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ('"","x"\n"1",5\n"2",7\n', {}, {0: [5, 7]}),
        (
            "Report\nid,2021-01,2021-02,2021-03\na,1,,3\nb,4,,6\n",
            {},
            {"a": [1, None, 3], "b": [4, None, 6]},
        ),
        ("5,1,7,3\n", {}, {0: [5, 1, 7, 3]}),
        ("a,5,1,7\nb,9,4,2\n", {"wide": True}, {"a": [5, 1, 7], "b": [9, 4, 2]}),
        ("item,Nov,Dec,Jan\na,5,1,7\nb,9,4,2\n", {}, {"a": [5, 1, 7], "b": [9, 4, 2]}),
        ("series,value\na,1\nb,2\na,3\nb,5\n", {}, {"a": [1, 3], "b": [2, 5]}),
        ("item,Week 1,Week 2,Week 3\na,5,1,7\nb,9,4,2\n", {}, {"a": [5, 1, 7], "b": [9, 4, 2]}),
        ("item,Jan 2021,Feb 2021,Mar 2021,Q1 2021\na,5,1,7,13\n", {}, {"a": [5, 1, 7]}),
        (
            "date,0:00,6:00,12:00,18:00\n2021-01-04,1,2,3,4\n2021-01-05,5,6,7,8",
            {},
            {0: [*range(1, 9)]},
        ),
        ("date,firm,hours\n2021-01,a,8\n2021-01,b,9\n2021-02,a,7\n", {}, {"a": [8, 7], "b": [9]}),
        ("data,label\n-0.5,0\n2.5,1\n", {"target": "label"}, {0: [0, 1]}),
        (
            "state,country,2020,2021\n,Chad,1,2\nBC,Canada,3,4\nON,Canada,5,6\n",
            {},
            {("", "Chad"): [1, 2], ("BC", "Canada"): [3, 4], ("ON", "Canada"): [5, 6]},
        ),
        ("date,days\n2021-01,5\n2021-02,7\n", {}, {0: [5, 7]}),
        ("# CO2\n# year month mean\n1958  3  5.5\n1958  4  7.5\n", {}, {0: [5.5, 7.5]}),
        ("Title,GDP\n2019,9\n2019 Q1,2\n2019 Q2,3\n2019 Q3,4\n", {}, {0: [2, 3, 4]}),
        ('"date,y"\n"2021-01,5"\n"2021-02,7"\n', {}, {0: [5, 7]}),
    ],
)
def test_less_usual_tables(text, options, expected, read, contents):
    assert {key: row for key, (_, row) in contents(read(text, **options)).items()} == expected


def test_a_long_table_in_any_order(read):
    series, months = np.divmod(np.random.default_rng(0).permutation(60_000), 40)
    frame = pl.DataFrame(
        {"unique_id": series, "ds": (months + 600).astype("M8[M]").astype("M8[D]")}
    )
    frame = frame.with_columns(
        y=100.0 * series + months, unique_id="s" + pl.first().cast(pl.String)
    )
    panel = read(frame.write_csv() + "Total,,1\n")
    order = np.array(list(dict.fromkeys(series.tolist())))
    assert panel.ids.tolist() == [f"s{number}" for number in order]
    assert (panel.values.reshape(-1, 40) == 100 * order[:, None] + np.arange(40)).all()


def test_counters_across(read, contents):
    assert contents(read("id,d_1,d_2,d_3\n5,1,0,2\n6,3,4,0\n")) == {
        5: ("1", [1, 0, 2]),
        6: ("1", [3, 4, 0]),
    }


@pytest.mark.parametrize(
    "ids",
    [["007", "7"], ["NA", "null"], ["=1+1", "[red]"], ["1e3", "1.0"], ["1-1", "1-2"], [12, 3]],
)
@pytest.mark.parametrize("name", ["sku", "thing"])
def test_ids_stay_as_typed(ids, name, read):
    rows = (f"{key},2021-0{month},{month}.5\n" for key in ids for month in (1, 2, 3))
    assert read(f"{name},date,y\n" + "".join(rows)).ids.tolist() == ids


@pytest.mark.parametrize("letter", "MPW")
def test_codes_beside_a_year_are_not_its_parts(letter, read):
    ids = [f"{letter}1", f"{letter}2"]
    rows = (f"{key},{year},1\n" for key in ids for year in (2020, 2021))
    assert read("thing,year,y\n" + "".join(rows)).ids.tolist() == ids
    assert read("year,{},{}\n2020,1,2\n2021,3,4\n".format(*ids), wide=True).ids.tolist() == ids
    assert read("thing,2020,2021\n{},5,2\n{},3,4\n".format(*ids)).ids.tolist() == ids


def test_ids_that_look_alike_are_pointed_out(read):
    rows = (f"{key},2021-0{month},1\n" for key in ("North", "South", "NORTH") for month in (1, 2))
    (note,) = read("shop,date,y\n" + "".join(rows)).notes
    assert (note.code, note.series) == ("lookalike_ids", ("North", "NORTH"))


def test_several_id_columns(read):
    rows = [f"{s},{i},2021-0{m},1.5,2\n" for s in (2, 1) for i in "xy" for m in (1, 2)]
    text = "store,item,date,units,returns\n" + "".join(rows)
    assert read(text, target="units").ids.tolist() == [(2, "x"), (2, "y"), (1, "x"), (1, "y")]
    assert read(text, wide=True).ids[1] == (2, "x", "returns")
    assert read(text, id="store", target="units", duplicates="sum").values.tolist() == [3] * 4


def test_a_pivot_table_names_each_group_once(read, contents):
    text = "shop,year,y\nb,2020,1\n,2021,2\n,2022,3\nb Total,,6\na,2020,4\n,2021,5\n,2022,6\n"
    assert contents(read(text)) == PANEL
    with pytest.raises(JbfError, match="line 4: the id 'shop' is empty"):
        read("shop,year,y\nb,2020,1\nb,2021,2\n,2022,3\na,2020,4\n")


def test_regressors_are_only_what_is_named(read):
    rows = (f"2021-0{m},{m},{m * m},{2 * m * m + 1},5,{m > 3}\n" for m in range(1, 9))
    text = "date,y,price,cost,tax,promo\n" + "".join(rows)
    assert read(text, target="y").regressor_names == ()
    panel = read(text, regressors=["promo", "price", "cost", "tax"])
    assert panel.regressors[-1].tolist() == [1, 64, 129, 5]
    assert [note.code for note in panel.notes] == ["collinear_regressor", "constant_regressor"]
    assert read(text, target="y", regressors="y").regressors[:, 0].tolist() == list(range(1, 9))


def frames():
    days = [date(2020 + at, 1, 1) for at in range(3)] * 2
    columns = {"unique_id": list("bbbaaa"), "ds": days, "y": [1, 2, 3, 4, 5, 6]}
    plain = pd.DataFrame(columns)
    dated = plain.astype({"ds": "datetime64[ns]"})
    yield from (columns, plain.to_dict("records"), pa.table(columns), pl.LazyFrame(columns))
    yield pl.DataFrame(columns).cast(
        {"unique_id": pl.Enum(["a", "unused", "b"]), "y": pl.Decimal(9, 2)}
    )
    yield from (plain, plain.astype(str), dated.iloc[[2, 5, 0, 4, 3, 1]])
    yield from (dated.astype({"ds": f"datetime64[{unit}]"}) for unit in ("s", "ms", "us"))
    yield dated.astype({"unique_id": pd.CategoricalDtype(["a", "unused", "b"])})
    yield from (dated.convert_dtypes(), dated.convert_dtypes(dtype_backend="pyarrow"))
    yield dated.assign(ds=dated.ds.dt.to_period("Y"), junk=[[1]] * 6)
    yield from (dated.to_records(index=False), dated.to_numpy(), plain.to_numpy().tolist())
    yield from (list(dated.itertuples(index=False)), pa.RecordBatch.from_pandas(dated))
    yield pa.Table.from_pandas(
        plain.set_axis(["firm", "year", "sold"], axis=1).iloc[[0, 2, 1, 3, 4, 5]]
    )
    yield dated.set_axis(["firm", "year", "sold"], axis=1).assign(remark=np.nan)
    yield dated.set_index(["unique_id", "ds"]).unstack().iloc[::-1]
    yield from (dated.set_index("ds"), dated.set_index(["unique_id", "ds"]).y)
    yield dated.set_index(["unique_id", "ds"]).rename_axis([None, None])
    yield dated.pivot(index="unique_id", columns="ds", values="y").iloc[::-1]


@pytest.mark.parametrize("frame", list(frames()))
def test_every_kind_of_frame_reads_the_same(frame, read, contents):
    panel = read(frame)
    assert list(contents(panel).items()) == list(PANEL.items())
    assert not panel.layout.squeeze


def test_series(read, contents):
    values = pd.Series([1.0, None, 3.0], pd.period_range("2021Q2", periods=3, freq="Q"))
    assert contents(panel := read(values)) == {0: ("2021-04-01", [1, None, 3])}
    assert panel.layout.squeeze
    for undated in (pd.Series([1, None, 3], [7, 2, 5], "Int64"), pl.Series("t", [1, None, 3])):
        assert contents(read(undated)) == {0: ("0", [1, None, 3])}
    assert read(pd.Series([], dtype=float)).lengths.tolist() == [0]
    assert read(values, regressors=np.arange(3)).regressors.tolist() == [[0], [1], [2]]


@pytest.mark.parametrize(
    ("index", "start", "values"),
    [
        ([2022, 2021, 2020, 2019], "2019-01-01", [4, 3, 2, 1]),
        ([1990, 1995, 2000, 2005], "1990-01-01", [1, 2, 3, 4]),
        ([202011, 202012, *range(202101, 202104)], "2020-11-01", [1, 2, 3, 4, 5]),
        (pd.date_range("2021", periods=4, name="y"), "2021-01-01", [1, 2, 3, 4]),
        (pd.interval_range(pd.Timestamp("2021"), periods=4), "2021-01-01", [1, 2, 3, 4]),
        ([0.1, 0.2, 0.3, 0.4], "0", [1, 2, 3, 4]),
    ],
)
def test_the_index_of_a_series(index, start, values, read, contents):
    series = pd.Series(range(1, len(index) + 1), index, name="y")
    assert contents(read(series)) == {0: (start, values)}


def test_several_series_keep_their_dates(read, contents):
    one = pd.Series([1.0, 2.0], pd.date_range("2021", periods=2))
    other = one.shift(freq="D")
    assert contents(read([one, other])) == {0: ("2021-01-01", [1, 2]), 1: ("2021-01-02", [1, 2])}
    assert contents(read({"a": one, "b": other}, wide=True))["b"] == ("2021-01-01", [None, 1, 2])


@pytest.mark.parametrize("frequency", ["Y", "Y-JUN", "Q", "Q-MAR", "M", "W", "W-WED", "D", "h"])
def test_periods_stored_by_pandas(frequency, read, tmp_path):
    periods = pd.period_range("2021-05-05", periods=5, freq=frequency)
    pd.DataFrame({"y": range(5)}, periods).to_parquet(tmp_path / "periods.parquet")
    panel = read(tmp_path / "periods.parquet")
    assert (panel.calendar.times(panel.starts + np.arange(5)) == periods.start_time).all()


def test_values_in_other_containers(read, contents):
    for values in (iter([1, None, 3]), {"a": 1, "b": None, "c": 3}.values(), [1, pd.NA, 3]):
        assert contents(read(values)) == {0: ("0", [1, None, 3])}
    assert "array.T" in str(read(np.ones((40, 1))).notes[0])


def test_an_unnamed_frame_of_numbers_is_not_taken_for_time(read):
    frame = pd.DataFrame([[1.0, 5, 9], [2, 6, 8], [3, 7, 7]])
    assert read(frame, wide=True).lengths.tolist() == [3, 3, 3]


def test_a_till_s_export_says_where_its_values_end_and_what_its_zeros_lack(read):
    rows = "date,units,promo\n2024-03-01,2,Y\n2024-03-02,1,N\n2024-03-04,1,N\n2024-03-05,,Y\n"
    panel = read(rows, regressors="promo", absent="zero")
    assert "2024-03-01 to 2024-03-05 (values to 2024-03-04)" in panel.description
    (note,) = (note for note in panel.notes if note.code == "absent_zero")
    assert "add rows of 0 with their regressors" in note.message


def test_the_description_says_what_was_read(read):
    found = read(long("unique_id,ds,y,price", "{id},{year},{y},{n}")).description
    assert found.endswith(
        "sales.csv: 2 series, 6 values, yearly, 2020 to 2022; "
        "id: unique_id; time: ds; target: y; not used: price."
    )
