import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from chdet.core.errors import InputError
from chdet.series.builtup import METHODS, STATUS_NAMES, clean
from chdet.series.dates import Date, breaks_at, date_in_name, parse_date, timestamp_date
from chdet.series.filters import STABLE, UNCERTAIN, single_change
from chdet.series.neighbours import cell_neighbours, segment_neighbours

WINDOWS = {
    **{kept: (kept, "stable") for kept in ("0000", "0001", "0011", "0111", "1111")},
    **dict.fromkeys(("1000", "0100", "0010"), ("0000", "corrected")),
    **dict.fromkeys(("1110", "1101", "1011"), ("1111", "corrected")),
    "0110": ("0111", "corrected"),
    "1001": ("0001", "corrected"),
    **{kept: (kept, "uncertain") for kept in ("1100", "0101", "1010")},
}
SERIES = {
    "000111": ("000111", "stable"),
    "010000": ("000000", "corrected"),
    "001110": ("001111", "corrected"),
    "111011": ("111111", "corrected"),
    "010101": ("010101", "uncertain"),
    "111000": ("000000", "corrected"),
    "020121": ("000111", "stable"),
    "002111": ("002111", "stable"),
}


def cleaned(text, around=(), **options):
    """Return the first series and its status, with the others touching it. 2 is unseen."""
    series = np.array([list(map(int, row)) for row in (text, *around)], np.uint8)
    pairs = np.array([(0, n + 1) for n in range(len(around))], int).reshape(-1, 2)
    result = clean(series, segment_neighbours(pairs, len(series)), **options)
    return "".join(map(str, result.series[0])), STATUS_NAMES[result.status[0]]


@pytest.mark.parametrize(("series", "expected"), (WINDOWS | SERIES).items())
def test_the_published_patterns(series, expected):
    assert cleaned(series) == expected


def test_only_settled_neighbours_decide():
    assert cleaned("010101", ["000111"] * 4) == ("000111", "spatial")
    assert cleaned("010101", ["101010"] * 4) == ("010101", "uncertain")


@pytest.mark.parametrize("method", METHODS)
def test_destruction_survives_an_event(method):
    assert cleaned("111110001", method=method, breaks=[5]) == ("111110001", "stable")


@pytest.mark.parametrize("series", ["111110000", "111000000", "111121000"])
def test_a_reversal_of_another_date_is_not_moved_onto_the_event(series):
    assert cleaned(series, breaks=[4]) == (series, "uncertain")


@given(st.integers(0, 999), st.sampled_from(list(METHODS)))
def test_the_loss_at_an_event_was_observed_there(seed, method):
    series = (np.random.default_rng(seed).random((36, 10)) < 0.6).view("u1")
    result = clean(series, cell_neighbours(6, 6), method, [4, 5]).series
    for start in (4, 5):
        lost = result[:, start - 1] > result[:, start]
        assert (series[lost, start - 1] > series[lost, start]).all()


def test_the_step_leaves_a_demolition_uncertain():
    assert cleaned("111000000", method="step") == ("111000000", "uncertain")


@given(st.integers(0, 999), st.integers(2, 12), st.sampled_from(list(METHODS)))
def test_only_uncertain_series_keep_a_reversal_and_they_are_as_observed(seed, dates, method):
    series = (np.random.default_rng(seed).random((36, dates)) < np.linspace(0, 1, dates)).view("u1")
    series[::5, 0] = 1
    result = clean(series, cell_neighbours(6, 6), method)
    assert np.array_equal(single_change(result.series) == UNCERTAIN, result.status == UNCERTAIN)
    untouched = np.isin(result.status, (STABLE, UNCERTAIN))
    assert np.array_equal(result.series[untouched], series[untouched])


def test_dates_as_people_and_grass_write_them():
    day = Date.of(2015, 4, 25)
    assert parse_date("2015-04-25", "") == parse_date(" 20150425", "") == day
    assert timestamp_date("25 Apr 2015 10:00:00") == date_in_name("s2_20150425@m2001") == day
    assert date_in_name("LC08_20150425_20200909") is None
    for text in ("01/02/2015", "2015-02-30"):
        with pytest.raises(InputError, match="not a date"):
            parse_date(text, "dates=")


def test_a_map_of_the_year_of_the_event_is_a_period_of_its_own():
    years = [Date.of(year) for year in (2013, 2014, 2015, 2016)]
    assert breaks_at(Date.of(2015, 4, 25), years) == ([2, 3], [years[2]])
    assert breaks_at(Date.of(2020), years) == ([], [])
