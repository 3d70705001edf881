import matplotlib.style

from adrf_robust_dml.presentation.style import house_style, series_styles


def test_a_method_keeps_its_look_under_its_printed_name():
    labelled = series_styles(["method"], [("RobustADRF",), ("Huber-DML",)])
    assert labelled == series_styles(["method"], [("robust_adrf",), ("huber_dml",)])


def test_another_librarys_style_changes_nothing_but_the_fonts():
    with house_style():
        ours = dict(matplotlib.rcParams.items())
    with matplotlib.style.context(["fivethirtyeight", {"font.family": ["serif"]}]):
        with house_style():
            assert dict(matplotlib.rcParams.items()) == ours | {"font.family": ["serif"]}
        assert matplotlib.rcParams["font.size"] == 14
