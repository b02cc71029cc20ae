from datetime import date

import numpy as np
import pytest

from jbf.errors import JbfError


def table(times, name="when"):
    return f"{name};y\n" + "".join(f"{time};{7 + row % 3}\n" for row, time in enumerate(times))


def following(panel):
    return str(panel.calendar.times(panel.ends[0])).replace("T", " ").removesuffix(":00.000000")


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        ("2021/1/30|2021/1/31", "2021-02-01"),
        ("12/01/2021|13/01/2021", "2021-01-14"),
        ("1/12/21|1/13/21|1/14/21", "2021-01-15"),
        ("01/11/2020|01/12/2020|01/01/2021", "2021-02-01"),
        ("11/01/2020|12/01/2020|01/01/2021", "2021-02-01"),
        ("21-01-30|21-01-31|21-02-01", "2021-02-02"),
        ("01.01.2021|01.02.2021|01.03.2021", "2021-04-01"),
        ("2021-01-13|14/01/2021|15 Jan 2021", "2021-01-16"),
        ("Monday, March 1st, 2021|Tuesday, March 2nd, 2021", "2021-03-03"),
        ("30-Dec-99|31-Dec-99|01-Jan-00", "2000-01-02"),
        ("Nov-49|Dec-49|Jan-50", "1950-02-01"),
        ("20-Nov|20-Dec|21-Jan", "2021-02-01"),
        ("janv. 2021|févr. 2021|mars 2021", "2021-04-01"),
        ("1. März 2021|1. April 2021", "2021-05-01"),
        ("2021年1月|2021年2月", "2021-03-01"),
        ("11/2020|12/2020", "2021-01-01"),
        ("11.2020|12.2020|01.2021", "2021-02-01"),
        ("11/20|12/20|01/21", "2021-02-01"),
        ("1-11|1-12|2-01", "0002-02-01"),
        ("2021Q3|2021Q4", "2022-01-01"),
        ("Q3 2021|Q4 2021", "2022-01-01"),
        ("3Q21|4Q21|1Q22", "2022-04-01"),
        ("2021-H1|2021-H2", "2022-01-01"),
        ("2021M03|2021M04", "2021-05-01"),
        ("2020-W52|2020-W53|2021-W01", "2021-01-11"),
        ("2018|2019|2020", "2021-01-01"),
        ("FY2019|FY2020", "2021-01-01"),
        ("2018/19|2019/20|2020/21", "2021-01-01"),
        ("2010-11|2011-12|2012-13", "2013-01-01"),
        ("202011|202012|202101", "2021-02-01"),
        ("202051|202052|202053", "2021-01-04"),
        ("20210130|20210131", "2021-02-01"),
        ("2020.75|2021|2021.25", "2021-07-01"),
        ("2020.917|2021.000|2021.083", "2021-03-01"),
        ("2020.09|2020.1|2020.11", "2020-12-01"),
        ("44197|44228|44256", "2021-04-01"),
        ("44197,5|44197,5416666667|44197,5833333333", "2021-01-01 15:00"),
        ("1609459200|1609462800", "2021-01-01 02:00"),
        ("1609459200000|1609545600000", "2021-01-03"),
        ("1/13/2021 11:00 PM|1/14/2021 12:00 AM", "2021-01-14 01:00"),
        ("2021-01-01 23:00|2021-01-01 24:00", "2021-01-02 01:00"),
        ("2021-03-28T01:00:00+01:00|2021-03-28T03:00:00+02:00", "2021-03-28 02:00"),
        ("2021-03-28 00:00:00+01:00|2021-03-29 00:00:00+02:00", "2021-03-30"),
        ("2021-01-01T00:00:00.000Z|2021-02-01T00:00:00.000Z", "2021-03-01"),
        ("1|2|3", "4"),
        ("10|20|30", "40"),
        ("Week 1|Week 2", "3"),
    ],
)
def test_the_next_period_continues_the_dates(times, expected, read):
    panel = read(table(times.split("|"), "period"))
    assert following(panel) == expected
    assert len(panel.values) == times.count("|") + 1


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Year,Month,y\n2020,12,5\n2021,1,6\n", "2021-02-01"),
        ("month,year,y\nDec,2020,5\nJan,2021,6\n", "2021-02-01"),
        ("year,month,y\n2020,Nov,5\n,Dec,5\n2021,Jan,6\n", "2021-02-01"),
        ("year,quarter,y\n2020,4,5\n2021,1,6\n", "2021-04-01"),
        ("year,period,y\n2020,M12,5\n2020,M13,9\n2021,M01,6\n", "2021-02-01"),
        ("year,week,y\n2020,53,5\n2021,1,6\n", "2021-01-11"),
        ("day,month,year,y\n1,2,2021,5\n2,2,2021,6\n", "2021-02-03"),
        ("year,month,day,hour,y\n2021,2,1,23,5\n2021,2,2,0,6\n", "2021-02-02 01:00"),
        ("Date,Time,y\n13/01/2021,10:00,5\n13/01/2021,10:30,6\n", "2021-01-13 11:00"),
        ("date,hour,y\n2021-01-13,23,5\n2021-01-13,24,6\n", "2021-01-14 01:00"),
        ("date,year,month,y\n2021-01-30,2021,1,5\n2021-01-31,2021,1,6\n", "2021-02-01"),
        ("start,end,y\n2021-01-01,2021-01-31,5\n2021-02-01,2021-02-28,6\n", "2021-03-01"),
    ],
)
def test_time_in_several_columns(text, expected, read):
    assert following(read(text)) == expected


def test_true_ambiguities_name_their_option(read):
    text = table(["01/02/2021", "01/03/2021", "01/04/2021"])
    with pytest.raises(JbfError, match=r"could be 2021-02-01 or 2021-01-02.*--day-first"):
        read(text)
    assert following(read(text, day_first=True)) == "2021-05-01"
    assert following(read(text, day_first=False)) == "2021-01-05"
    assert following(read(text, date_format="%d/%m/%Y")) == "2021-05-01"
    with pytest.raises(JbfError, match="no year"):
        read(table(["1-Jan", "2-Jan", "3-Jan"]))
    with pytest.raises(JbfError, match="not a date like the others"):
        read(table(["13/01/2021", "14/01/2021", "01/15/2021"]))


def test_large_numbers_can_be_declared_a_counter(read):
    text = table([44197, 44198, 44199], "date")
    assert following(read(text)) == "2021-01-04"
    assert following(read(text, date_format="counter")) == "44200"


def test_an_origin_is_typed_as_the_user_likes(read):
    calendar = read(table(["2021-04-30", "2021-05-31"])).calendar
    for value in ("2021-06", "June 2021", date(2021, 6, 30), np.datetime64("2021-06-30")):
        assert str(calendar.times(calendar.period(value))) == "2021-06-30"
    with pytest.raises(JbfError, match="'soon' is not a time"):
        calendar.period("soon")
    assert read([1.0, 2.0]).calendar.period(2021) == 2021
